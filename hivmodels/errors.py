"""The errors that a user can cause. Each message names the cause and, where there is one, the mend."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

#: The kinds of model that the package does not handle, each with the words by which a key would ask for it.
_UNSUPPORTED = {
    "models of fractional order": {"order", "fractional", "caputo", "memory"},
    "models with a delay": {"delay", "delays", "delayed", "lag", "lags", "history"},
    "stochastic models": {"stochastic", "noise", "sde", "wiener", "brownian", "volatility"},
    "problems of optimal control": {"control", "controls", "optimal", "objective", "cost", "adjoint"},
}
#: A name of this many letters may have two slips of the pen. A shorter one may have one.
_LONG_NAME = 8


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
    """A message for a name that does not exist, with the one that was probably meant, or else with the choices."""
    names = list(known)
    opening = f"unknown {kind} {name!r}"
    if kind.endswith(("key", "function")):  # a parameter or a column may have any name
        for models, words in _UNSUPPORTED.items():
            if words.intersection(re.findall(r"[a-z]+", name.casefold())):
                return f"{opening}; {models} are not supported, only ordinary differential equations with given rates"
    # Functions with nearly the same name are different functions, as tan and tanh are.
    meant = None if kind == "function" else probably_meant(name, names)
    if meant is not None:
        return f"{opening}; did you mean {meant!r}?"
    shown = ", ".join(names[:30]) + (", …" if len(names) > 30 else "")
    return f"{opening}; " + (f"choose from {shown}" if names else "there are none")


def probably_meant(typed: str, names: Iterable[str]) -> str | None:
    """The nearest of the names that a slip of the pen could have turned into this one, or None."""
    folded = _folded(typed[:100])
    slips = {}
    for name in names:
        other = _folded(name)
        length = max(len(folded), len(other))
        allowed = 2 if length >= _LONG_NAME else min(1, length - 1)  # one letter is no slip for another
        if abs(len(folded) - len(other)) <= allowed:
            count = _count_slips(folded, other, allowed)
            if count <= allowed:
                slips[name] = count
    return min(slips, key=lambda name: slips[name], default=None)


def _count_slips(typed: str, meant: str, limit: int) -> int:
    """The fewest letters added, dropped, changed or swapped with a neighbour. Counting stops just past `limit`."""
    if typed == meant:
        return 0
    if limit <= 0:
        return 1
    while typed[:1] == meant[:1]:
        typed = typed[1:]
        meant = meant[1:]
    remainders = [(typed[1:], meant), (typed, meant[1:]), (typed[1:], meant[1:])]
    if typed[:2] == meant[:2][::-1]:
        remainders.append((typed[2:], meant[2:]))
    return 1 + min(_count_slips(left, right, limit - 1) for left, right in remainders)


def _folded(name: str) -> str:
    """In lower case, with Greek letters spelt out, so that β is near to beta."""
    words = ((letter, unicodedata.name(letter, "")) for letter in name)
    return "".join(word.split()[-1] if word.startswith("GREEK") else letter for letter, word in words).casefold()
