"""Find the table in a text file: its separator, its header and its rows, among titles, comments and footnotes."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from pathlib import Path

from hivmodels.core.textfile import decode, read_bytes, split_lines
from hivmodels.errors import ModelError
from hivmodels.toolbox.fitting.cells import Cell, Column, readings, tidy
from hivmodels.toolbox.fitting.times import CDC_HEADING, is_time, is_time_heading
from hivmodels.toolbox.fitting.wide import is_wide, time_in_heading, unstack_subheadings

MAX_BYTES = 2_000_000
MAX_ROWS = 10_000
MAX_COLUMNS = 100
MAX_TITLE_ROWS = 100
#: A file from which rows are chosen may be this many times as large.
LONG_FILE_FACTOR = 20
#: What a second line of headings may hold in place of a unit.
_TYPE = re.compile(
    r"<?(u?int(eger)?\d*|float\d*|double|dbl|real|decimal|num(eric|ber)?|str(ing)?|text|chr|char(acter)?|factor|fct"
    r"|object|category|date(time)?|id)>?|#.*",
    re.IGNORECASE,
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class _Row:
    line: int
    texts: list[str]  # never empty, and without the empty cells at the end
    width: int  # with them

    def cell(self, index: int) -> Cell:
        return Cell(self.texts[index] if index < len(self.texts) else "", f"line {self.line}, column {index + 1}")

    @property
    def first(self) -> str:
        return next(filter(None, self.texts))

    @property
    def is_comment(self) -> bool:
        spreadsheet_error = len(self.texts) > 1 and re.fullmatch(r"#{3,}|#N/A|#[A-Z/0]+[!?]", self.first)
        return self.first.startswith(("#", "//", "```")) and not spreadsheet_error

    @property
    def has_numbers(self) -> bool:
        return any(readings(text) for text in self.texts[self.texts.index(self.first) + 1 :])

    @property
    def is_data(self) -> bool:
        return is_time(self.first) or (self.first[0].isdigit() and self.has_numbers)

    @property
    def is_words(self) -> bool:
        return not any(map(is_time, self.texts)) and not self.is_data


@dataclass(frozen=True)
class TextTable:
    columns: list[Column]
    #: Whether 1.234 has a decimal point unless another cell shows otherwise, as it has between commas.
    point_is_usual: bool = True
    #: The cells above the header, which may say what the values are.
    titles: Sequence[str] = ()


def read_table(path: Path, is_known: Callable[[str], bool], notes: list[str], allowance: int) -> TextTable:
    """Read the table in a file. `is_known` says whether a heading names something that is wanted."""
    lines = _lines(path, notes, allowance)
    separators = "\t;,|"
    declared = re.fullmatch(r'"?sep=(.)"?[;,\t ]*', lines[0], re.IGNORECASE)
    if declared and declared[1] != '"':
        separators = declared[1]
        lines[0] = ""
    # Spaces also come inside headings and numbers, so they separate cells only if nothing else does.
    located = _find_header(lines, separators, is_known) or _find_header(lines, " ", is_known)
    if not located:
        raise ModelError(
            "found no header with data under it; the file needs a row that names the columns, one of which is time, "
            "and cells separated by commas, semicolons or tabs"
        )
    separator, header = located
    rows = [row for row in _rows(lines, separator) if not row.is_comment]
    for row in rows:
        if row.line < header.line and is_time(row.first) and row.has_numbers:
            raise row.cell(0).error(f"starts a row of data above the header on line {header.line}")
    body = [row for row in rows if row.line > header.line and row.texts != header.texts]
    above = next((row for row in rows if row.line == header.line - 1 and len(row.texts) > 1), None)
    titles = [text for row in rows if row.line < header.line for text in row.texts]
    subheadings = None
    if is_wide(header.texts):
        dated = [index for index, text in enumerate(header.texts) if time_in_heading(text)]
        body = _without_footnotes(body, lambda row: len(row.texts) <= max(dated[0], 1), notes)
        check_size(len(header.texts), dated[0])  # each column will become a row
        check_size(len(body) * len(header.texts) // MAX_COLUMNS, 0, allowance)
        times_repeat = len({header.texts[index] for index in dated}) < len(dated)
        if len(body) > 1 and _is_subheadings(body[0], dated):
            subheadings = body.pop(0)
            header = _with_merged_cells(header, subheadings, dated[0])
        elif body and times_repeat and above:  # as when Male stands over one run of years, and Female over another
            subheadings = _with_merged_cells(above, header, dated[0])
    else:
        top = next((row for row in body if not row.is_words), header)
        body = _without_footnotes(body, lambda row: _is_footnote(row, top), notes)
        check_size(len(body), len(header.texts), allowance)
        if body and body[0].is_words:
            second = body.pop(0)
            notes.append(f"Line {second.line} was read as a second line of headings, with units or types.")
            header = _with_units(_with_merged_cells(header, second, 0), second)
    if above:
        header = _with_calendar(header, above)
    if subheadings:
        body.insert(0, subheadings)
    _check_alignment(header, body, separator)
    columns = []
    for index in range(len(header.texts)):
        column = Column(header.cell(index), [row.cell(index) for row in body])
        if column.heading.text or any(cell.text for cell in column.cells):
            columns.append(column)
    if not columns[0].heading.text and is_time_heading(columns[1].heading.text) and not is_known(header.first):
        del columns[0]  # the row numbers that pandas and R write
    if subheadings:
        columns = unstack_subheadings(columns, notes)
    return TextTable(columns, separator in ", ", titles)


def check_size(rows: int, columns: int, allowance: int = 1) -> None:
    if rows > allowance * MAX_ROWS or columns > MAX_COLUMNS:
        raise ModelError(
            f"the table is larger than the limit of {allowance * MAX_ROWS:,} rows and {MAX_COLUMNS} columns"
            + ("; choose rows with --where" if allowance == 1 and rows > MAX_ROWS else "")
        )


def _is_subheadings(row: _Row, dated: list[int]) -> bool:
    """Whether a wide table's first row has words, such as Male and Female or a unit, under each of its times."""
    cells = [row.cell(index) for index in dated]
    if any(cell.is_missing or readings(cell.text) for cell in cells):
        return False
    # Ages such as <15 begin as values can, so they count only in a row that has no label of its own.
    has_label = any(row.texts[: dated[0]])
    return not has_label or not any(re.match(r"[-+.<>≤≥ =]*\d", cell.text) for cell in cells)


def _with_merged_cells(header: _Row, second: _Row, start: int) -> _Row:
    """From the column `start` on, repeat a heading that spans several of the second line, as merged cells do."""
    texts: list[str] = []
    for index in range(max(len(header.texts), len(second.texts))):
        text = header.cell(index).text
        is_merged = not text and index > start and second.cell(index).text
        texts.append(texts[-1] if is_merged else text)
    return replace(header, texts=texts, width=max(header.width, second.width))


def _with_units(header: _Row, units: _Row) -> _Row:
    """Add to each heading, in brackets, the unit that stands under it."""
    texts = []
    for index, text in enumerate(header.texts):
        unit = units.cell(index)
        if text and not unit.is_missing and not _TYPE.fullmatch(unit.text):
            bare = tidy(re.sub(r"[()\[\]]", " ", unit.text))
            text = f"{text} ({bare})"
        texts.append(text)
    return replace(header, texts=texts)


def _with_calendar(header: _Row, upper: _Row) -> _Row:
    """Add to a heading of time the word, such as MMWR, that stands above it and names the CDC's calendar."""
    texts = []
    for index, text in enumerate(header.texts):
        word = upper.cell(index).text
        names_calendar = is_time_heading(text) and CDC_HEADING.search(word)
        texts.append(word if names_calendar else "")
    return _with_units(header, replace(upper, texts=texts))


def _check_alignment(header: _Row, body: list[_Row], separator: str) -> None:
    """Refuse a row whose cells may have slipped into their neighbours' columns."""
    mend = "if a number contains the separator, put that number in quotes"
    unheaded = header.texts.index(header.first) - 1  # this column may hold times, or row numbers
    some_fit = any(row.width == header.width for row in body)
    for row in body:
        for index, text in enumerate(row.texts):
            if text and index != unheaded and not header.cell(index).text:
                raise row.cell(index).error(
                    f"is in a column with no heading on line {header.line}. Name that column, or delete it if it holds "
                    f"only flags; or {mend}. A table may have two lines of headings, but not three"
                )
        if separator == "," and some_fit and row.width > header.width and len(row.texts) > 2:
            raise ModelError(f"line {row.line} has more cells than the header on line {header.line}; {mend}")
        if separator == " " and len(row.texts) < len(header.texts):
            raise ModelError(
                f"line {row.line} has too few cells, and spaces do not show which is empty; write NA there"
            )


def _lines(path: Path, notes: list[str], allowance: int) -> list[str]:
    content = read_bytes(path, allowance * MAX_BYTES)
    if content.startswith(_WORKBOOKS):
        raise ModelError("this is a spreadsheet or an archive, not text; save the sheet as CSV")
    text = decode(content, "the data file", lambda message: notes.append(f"{message[0].upper()}{message[1:]}."))
    lines = split_lines(text.rstrip("\0"))
    check_size(sum(map(bool, lines)) // 3, 0, allowance)  # early and loosely, before the work of parsing
    if any(re.search(r"[\x00-\x08\x0e-\x1b]", line) for line in lines):
        raise ModelError("this is a binary file, not text; save the table as CSV")
    if not text.strip():
        raise ModelError("the file is empty")
    return lines


def _rows(lines: list[str], separator: str) -> Iterator[_Row]:
    """The rows that are not blank."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any(re.search(r"\n\d.*\n", cell) for cell in cells):
                raise ModelError(f"line {line} opens a quotation mark that takes in the rows below; close it")
            texts = [tidy(cell) for cell in cells]
            while texts and not texts[-1]:
                texts.pop()
            if texts:
                yield _Row(line, texts, len(cells))
            line = reader.line_num + 1
    except csv.Error:
        raise ModelError(f"line {line} has a cell that is too long, or a quotation mark that is not closed") from None


def _find_header(lines: list[str], separators: str, is_known: Callable[[str], bool]) -> tuple[str, _Row] | None:
    """Return the separator and the header: a row of years or dates, or else the row that names most of the model."""
    best = None
    best_score = (False, 0, False, False)
    for separator in separators:
        rows = list(islice(_rows(lines, separator), MAX_TITLE_ROWS + 2))
        for index, row in enumerate(rows):
            below = [other for other in rows[index + 1 :] if not other.is_comment][:2]
            # Counts can look like years. But a row of them has a header above it, which is no narrower.
            is_widest = all(len(set(other.texts)) < len(row.texts) for other in rows[:index] if not other.is_comment)
            has_dates = is_widest and not (row.is_comment or is_time(row.texts[0])) and is_wide(row.texts)
            if len(row.texts) < 2 or (is_time(row.first) and not has_dates) or not below:
                continue
            known = sum(map(is_known, row.texts[:MAX_COLUMNS]))
            # A comment is the header only as NumPy writes it, "# t,I", straight above the data.
            if row.is_comment and (best or not known or not below[0].is_data):
                continue
            is_as_wide = len(row.texts) <= len(below[0].texts) <= row.width  # a merged heading leaves cells empty
            has_units = below[0].is_words and is_as_wide and any(map(is_time_heading, row.texts))
            widths_agree = has_units or any(len(other.texts) == len(row.texts) for other in below)
            top = below[-1] if has_units else below[0]
            score = (has_dates, known, top.is_data, widths_agree)
            if (has_dates or known or top.is_data or top.has_numbers) and score > best_score:
                best = (separator, row)
                best_score = score
    return best


def _without_footnotes(rows: list[_Row], is_footnote: Callable[[_Row], bool], notes: list[str]) -> list[_Row]:
    """Leave out the words under the table. A last row with numbers stays, to be refused if its time is mistyped."""
    footnotes = list(takewhile(is_footnote, reversed(rows)))
    if footnotes:
        notes.append(f"The text from line {footnotes[-1].line} on, {footnotes[-1].first[:40]!r}, was not read as data.")
    return rows[: len(rows) - len(footnotes)]


def _is_footnote(row: _Row, top: _Row) -> bool:
    is_total = re.match(r"(grand )?(totals?|sum|mean|average)\b", row.first, re.IGNORECASE)
    is_words = re.search(r"[^\W\d]{3}|^[-=_*]{3}", " ".join(row.texts)) and not row.has_numbers
    # In a long file the first column is words too, and "Total" can be one of them.
    is_like_others = len(row.texts) > 2 and not top.is_data and any(map(is_time, row.texts[1:-1]))
    return bool(is_total or is_words) and not (is_time(row.first) or is_like_others)
