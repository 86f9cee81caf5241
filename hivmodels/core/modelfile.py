"""Read a model file, as people really save and paste it. The file is parsed, and nothing in it is executed."""

import inspect
import re
import tomllib
import warnings
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from hivmodels.core.definition import define, with_infected
from hivmodels.core.model import Model
from hivmodels.core.textfile import decode, read_bytes, split_lines
from hivmodels.errors import ModelError, check_keys, locating_errors

FORMAT = 1
MAX_BYTES = 500_000

#: A TOML string or comment, which is kept; or else a piece that `_as_toml` may have to repair.
_PIECE = re.compile(
    r'''(?P<kept>"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|\#[^\n]*)'''
    r'|["“”„«](?P<double>[^"“”»\n]{0,20000})["“”»]'
    r"|['‘’‚](?P<single>[^'‘’\n]{0,20000})['‘’]"
    r"|(?P<word>\w+)|(?P<space>[^\S\n\t]|[\u200b-\u200f\u2060\ufeff])|(?P<minus>[−–—‐‑])",
    re.DOTALL,
)
#: Patterns for a line that is not valid TOML, each with the advice to give.
_HINTS = (
    (r"^\s*(d\w+\s*/\s*dt|\w+['′’])\s*=", 'on the left of an equation write just the state\'s name, as in S = "…"'),
    (r"=\s*-?\d+,\d", "write decimals with a point and no separators, as in 0.5 or 1000"),
    (r"=\s*-?(\.\d|\d+\.(\s|$))", "a number needs a digit on each side of its point, as in 0.5"),
    (r"""=\s*[^\s"'\[{]""", 'put text and expressions in quotes, as in gamma = "1/10"'),
)


def read_model(path: Path, infected: Sequence[str] | None = None) -> Model:
    """Read a model file. `infected` gives the infected states, in place of any that the file names."""
    with locating_errors(str(path)):
        content = read_bytes(path, MAX_BYTES)
        text = decode(content, "the model file", warnings.warn)
        data = _parse(text)
        version = data.pop("format", FORMAT)
        if str(version) != str(FORMAT):
            raise ModelError(f"the file has format {version}, and this version of hivmodels reads format {FORMAT}")
        check_keys(data, inspect.signature(define).parameters, kind="table or key")
        if "initial" not in data:
            raise ModelError("there is no [initial] table; add one that gives each state's initial value")
        data.setdefault("name", path.stem)
        if infected is not None and not data.get("infected"):  # its [new_infections] must be meant for these
            data["infected"] = infected
        model = define(**data)
    return model if infected is None else with_infected(model, infected)


def _as_toml(piece: re.Match[str]) -> str:
    """Outside strings and comments, undo what a word processor does, and quote the names that TOML would refuse."""
    kind = piece.lastgroup
    text = piece[kind or 0]
    if kind in ("double", "single") or (kind == "word" and not text.isascii()):
        return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
    if kind == "space":
        return " "
    if kind == "minus":
        return "-"
    return text


def _parse(text: str) -> dict[str, Any]:
    lines = ["" if line.strip() in ("```", "```toml") else line for line in split_lines(text)]  # a code fence
    try:
        # Decimal keeps the digits as written, which say how precisely a claimed number was printed.
        return tomllib.loads(_PIECE.sub(_as_toml, "\n".join(lines)), parse_float=Decimal)
    except RecursionError:
        raise ModelError("the lists and tables are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        raise ModelError(_explain_syntax_error(error, lines)) from None
    except (ValueError, ArithmeticError):
        raise ModelError("a number in the file is too long or too large") from None


def _explain_syntax_error(error: tomllib.TOMLDecodeError, lines: list[str]) -> str:
    """A message that quotes the faulty line and suggests a correction."""
    cause, _, where = str(error).rpartition(" (at ")
    match = re.match(r"line (\d+)", where)
    number = int(match[1]) if match else len(lines)
    line = lines[number - 1].strip()[:200]
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "the file must be TOML")
    if "overwrite" in cause or "twice" in cause:
        hint = "each name may appear once"
    return f"line {number}, {line[:80]!r}: {cause[:1].lower()}{cause[1:]}; {hint}"
