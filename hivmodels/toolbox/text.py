"""Lines for a terminal."""

import textwrap
from collections.abc import Mapping
from typing import Any

_WIDTH = 100


def printable(text: str) -> str:
    """Replace each unprintable character by a space, so that a user's text cannot control the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def wrap(text: str, indent: int = 0) -> str:
    lines = (textwrap.fill(printable(line), _WIDTH - indent) for line in text.split("\n"))
    return textwrap.indent("\n".join(lines), " " * indent)


def state_text(state: Mapping[str, float], indent: int) -> str:
    return wrap("  ".join(f"{name}={value:.6g}" for name, value in state.items()), indent)


def claim_text(row: Mapping[str, Any]) -> str:
    """Format a claim's verdict and location, with its statement and the evidence indented below."""
    heading = f"{row['verdict']:<13}{printable(row['location'])}"
    if row["strength"]:
        heading += f"  [{row['strength']}]"
    statement = row["statement"]
    if row.get("provided"):
        statement += f"\nProvided that {row['provided']}."
    lines = [heading, wrap(statement, 13), wrap(row["evidence"], 15)]
    if row.get("counterexample"):
        from hivmodels.claims.ledger import format_set_options  # here, so that `verify` does not load the ledger

        options = printable(format_set_options(row["counterexample"]))
        lines += [wrap("Counterexample:", 15), " " * 15 + options]  # never wrapped, so that it can be pasted
    return "\n".join([*lines, ""])
