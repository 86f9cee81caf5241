"""Lines for a terminal."""

import textwrap
from collections.abc import Mapping

_WIDTH = 100


def printable(text: str) -> str:
    """A user's text, with nothing in it that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def wrap(text: str, indent: int = 0) -> str:
    lines = (textwrap.fill(printable(line), _WIDTH - indent) for line in text.split("\n"))
    return textwrap.indent("\n".join(lines), " " * indent)


def state_text(state: Mapping[str, float], indent: int) -> str:
    return wrap("  ".join(f"{name}={value:.6g}" for name, value in state.items()), indent)


def claim_text(row: Mapping[str, str]) -> str:
    heading = f"{row['verdict']:<13}{row['location']}" + (f"  [{row['strength']}]" if row["strength"] else "")
    condition = f"\nProvided that {row['provided']}." if row.get("provided") else ""
    return "\n".join([heading, wrap(row["statement"] + condition, 13), wrap(row["evidence"], 15), ""])
