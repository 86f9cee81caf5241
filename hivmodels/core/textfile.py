"""Read a text file in whichever encoding an editor or a spreadsheet saved it."""

import codecs
import re
from collections.abc import Callable
from pathlib import Path

from hivmodels.errors import ModelError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise ModelError(f"cannot read the file: {error.strerror}") from None
    if len(content) > limit:
        raise ModelError(f"the file is larger than the limit of {limit:,} bytes")
    return content


def decode(content: bytes, what: str, warn: Callable[[str], None]) -> str:
    """Decode the text. If its encoding is a guess, `warn` gets a message about `what`, such as "the model file"."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in content[:40]:  # UTF-16 without its mark
        encoding = "utf-16-be" if content.index(0) % 2 == 0 else "utf-16-le"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    text = content.decode("cp1252", errors="replace")
    if "\0" in text or "\N{REPLACEMENT CHARACTER}" in text:
        raise ModelError(f"line {line} is not text in UTF-8 or UTF-16; save the file as plain text in UTF-8")
    warn(
        f"line {line} of {what} is not UTF-8, so the file was read as Windows-1252; if letters look wrong, "
        "save it as UTF-8"
    )
    return text


def split_lines(text: str) -> list[str]:
    """The lines, with any system's line ends and without the end-of-file mark of DOS."""
    return re.split(r"\r{0,2}\n|\r", text.rstrip("\x1a"))
