"""Results that show themselves in a notebook."""

from importlib import import_module


class Shown:
    """The one hook by which a result reaches the layer that draws it, and only when a notebook asks."""

    #: The module that registers this kind of result with `display.rich.as_html`.
    _drawn_in = "hivmodels.display.rich"

    def _repr_html_(self) -> str:
        return str(import_module(self._drawn_in).as_html(self))
