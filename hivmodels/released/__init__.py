"""Code that only notebooks downloaded from earlier releases use. Today's book and package need none of it.

Those notebooks import it from where it used to be, so each of those modules forwards the names that it once had.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def forwarded(home: str, *names: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which finds these names in the file `home` of this folder."""

    def find(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"the module has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{home}"), name)

    return find
