"""The text of a model file."""

import math
import numbers
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import tomlkit
from sympy import Expr
from tomlkit.items import Float, Item, String, StringType, Table, Trivia

from hivmodels.core.modelfile import FORMAT
from hivmodels.core.writing import written

#: Comments for the ends of lines, by table and then by name or by position in the list.
Remarks = Mapping[tuple[str, str | int], str]

TOP_KEYS = ("name", "source", "time_unit", "infected", "not_people", "population")
TABLES = (
    "parameters",
    "definitions",
    "initial",
    "equations",
    "flows",
    "new_infections",
    "changes",
    "claims",
    "theorems",
)
MAX_REMARK_LENGTH = 200


def file_text(data: Mapping[str, Any], remarks: Remarks | None = None) -> str:
    """Write the arguments of `define` as TOML."""
    remarks = remarks or {}
    document = tomlkit.document()
    document["format"] = FORMAT
    for key in TOP_KEYS:
        if data.get(key) or key == "name":
            document[key] = _item(data[key])
        elif key == "infected":
            states = ", ".join(data["initial"])
            document.add(tomlkit.comment(f"infected = []    # fill in, and remove the first #; from {states}"))

    for name in filter(data.get, TABLES):
        if isinstance(data[name], Mapping):
            document[name] = _table(data[name], {key: remarks.get((name, key), "") for key in data[name]})
            continue
        tables = tomlkit.aot()
        for number, entries in enumerate(data[name]):
            tables.append(_with_remark(_table(entries, {}), remarks.get((name, number), "")))
        document[name] = tables
    return tomlkit.dumps(document)


def _table(entries: Mapping[str, Any], remarks: Mapping[str, str]) -> Table:
    table = tomlkit.table()
    for key, value in entries.items():
        table[key] = _with_remark(_item(value), remarks.get(key, ""))
    return table


def _with_remark(item: Any, remark: str) -> Any:
    text = "".join(letter if letter.isprintable() else " " for letter in remark).strip()
    if text:
        item.comment(f"# {text[:MAX_REMARK_LENGTH]}")
        item.trivia.comment_ws = "    "
    return item


def _item(value: object) -> Item:
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({str(key): _item(entry) for key, entry in value.items()})
        return table
    if isinstance(value, list | tuple):
        array = tomlkit.array()
        array.extend(map(_item, value))
        return array
    if isinstance(value, Expr):
        return _item(written(value))
    if isinstance(value, numbers.Integral):
        return tomlkit.item(value if isinstance(value, bool) else int(value))
    if isinstance(value, Decimal) and math.isfinite(value):
        return Float(float(value), Trivia(), raw=str(value))  # a claim's digits say how precisely it was printed
    if isinstance(value, numbers.Real | Decimal):
        return tomlkit.item(float(value))
    return String(StringType.SLB, str(value), "".join(map(_escaped, str(value))), Trivia())


def _escaped(letter: str) -> str:
    """tomlkit's own escapes leave in characters that XML cannot hold, and this text goes into SBML files too."""
    if letter in '"\\':
        return "\\" + letter
    if 0xD800 <= ord(letter) <= 0xDFFF:  # half a character, which TOML cannot hold
        return "\ufffd"
    return letter if letter.isprintable() else f"\\U{ord(letter):08X}"
