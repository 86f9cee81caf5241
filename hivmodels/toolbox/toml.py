"""The text of a model file."""

import math
import numbers
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from sympy import Expr

from hivmodels.core.modelfile import FORMAT
from hivmodels.core.writing import written

#: Comments for the ends of lines, by table and then by name or by position in the list.
Remarks = Mapping[tuple[str, str | int], str]


def file_text(data: Mapping[str, Any], remarks: Remarks | None = None) -> str:
    """The arguments of `define`, as TOML."""

    def line(text: str, table: str, key: str | int) -> str:
        remark = "".join(x if x.isprintable() else " " for x in (remarks or {}).get((table, key), ""))
        return f"{text}    # {remark.strip()[:200]}" if remark.strip() else text

    lines = [f"format = {FORMAT}"]
    for key in _TOP:
        if data.get(key) or key == "name":
            lines.append(_entry(key, data[key]))
        elif key == "infected":
            lines.append(f"# infected = []    # fill in, and remove the first #; from {', '.join(data['initial'])}")
    for table in _TABLES:
        entries = data.get(table) or ()
        if isinstance(entries, Mapping):
            lines += ["", f"[{table}]", *(line(_entry(key, value), table, key) for key, value in entries.items())]
            continue
        for number, entry in enumerate(entries):
            lines += ["", line(f"[[{table}]]", table, number), *(_entry(key, value) for key, value in entry.items())]
    return "\n".join(lines) + "\n"


def _entry(key: str, value: object) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_]+', key) else _quoted(key)} = {_value(value)}"


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_entry(str(key), entry) for key, entry in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, Expr):
        return _value(written(value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Integral) or (isinstance(value, Decimal) and math.isfinite(value)):
        return str(value)  # a claim's digits say how precisely it was printed
    if isinstance(value, numbers.Real | Decimal):
        return repr(float(value))
    return _quoted(str(value))


def _quoted(text: str) -> str:
    def escaped(letter: str) -> str:
        if letter in '"\\':
            return "\\" + letter
        if 0xD800 <= ord(letter) <= 0xDFFF:  # half a character, which TOML cannot hold
            return "\ufffd"
        return letter if letter.isprintable() else f"\\U{ord(letter):08X}"

    return '"' + "".join(map(escaped, text)) + '"'


_TOP = ("name", "source", "time_unit", "infected", "not_people", "population")


_TABLES = ("parameters", "definitions", "initial", "equations", "flows", "new_infections", "changes", "claims")
