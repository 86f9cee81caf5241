"""The errors that a user can cause. Each message names the cause and, where there is one, the mend."""

import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class ModelError(ValueError):
    """A model, a name or a value is not valid."""


class AnalysisError(ModelError):
    """The model is valid, but the quantity asked for has no meaning for it or could not be found."""


class UndecidedError(AnalysisError):
    """An exact method cannot answer: a ball holds numbers of both signs, say, or the algebra is too heavy."""


class TooLargeError(UndecidedError):
    """An expression would grow past the size that can be worked with promptly."""


class DivisionByZeroError(UndecidedError, ZeroDivisionError):
    """A formula divides by something that is exactly zero."""


class IntegrationError(ModelError):
    """The solver could not follow the solution to the end."""


class NegativeStateWarning(UserWarning):
    """A compartment fell below zero by more than the solver's error."""


class AccuracyWarning(UserWarning):
    """A compartment became too small for the solver to follow, so what comes after may be wrong."""


class AmbiguityWarning(UserWarning):
    """The equations leave open what the population or the new infections are. A key of the model file settles it."""


class FailedScenarioWarning(UserWarning):
    """Some scenarios of a sweep failed. The others are unaffected."""


@contextmanager
def locating_errors(where: str) -> Iterator[None]:
    """Put the place in front of any mistake found inside."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{where}: {error}") from None


def check_keys(entry: Collection[str], keys: Collection[str], *required: str, kind: str = "key") -> None:
    """Refuse a name in `entry` that is not among the `keys`, and a `required` one that it lacks."""
    for key in entry:
        if key not in keys:
            raise ModelError(unknown(kind, key, keys))
    for key in required:
        if key not in entry:
            raise ModelError(f"{key!r} is missing")


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """A message for a name that does not exist, with the nearest one that does."""
    names = list(known)
    by_folded = {_folded(other): other for other in names}
    nearest = get_close_matches(_folded(name[:100]), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"unknown {kind} {name!r}; did you mean {by_folded[nearest[0]]!r}?"
    shown = ", ".join(names[:30]) + (", …" if len(names) > 30 else "")
    return f"unknown {kind} {name!r}; " + (f"choose from {shown}" if names else "there are none")


def _folded(name: str) -> str:
    """In lower case, with Greek letters spelt out, so that β is near to beta."""
    words = ((letter, unicodedata.name(letter, "")) for letter in name)
    return "".join(word.split()[-1] if word.startswith("GREEK") else letter for letter, word in words).casefold()
