"""Failures that the command line reports as a message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class BookError(Exception):
    """Something in the book is broken."""

    status = 1


class UsageError(BookError):
    """The command was given something it cannot use."""

    status = 2


def unknown(kind: str, name: str, known: Iterable[str]) -> UsageError:
    """An error for a misspelt name, which suggests the nearest one."""
    names = sorted(known)
    if not names:
        return UsageError(f"unknown {kind} {name!r}: there are none.")
    nearest = get_close_matches(name, names, n=1, cutoff=0)[0]
    return UsageError(f"unknown {kind} {name!r}. Did you mean {nearest!r}? Choose from: {', '.join(names)}.")
