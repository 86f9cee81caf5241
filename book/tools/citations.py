"""Author-year citations as plain text."""

from functools import cache, lru_cache
from pathlib import Path

from pybtex.backends.plaintext import Backend
from pybtex.database import BibliographyData, Person, parse_string
from pybtex.richtext import Text
from pybtex.style.formatting.plain import Style

PLAIN_TEXT = Backend()  # asking for it by name would search every installed package, each time


@cache
def _style() -> Style:
    return Style()  # made once, since this searches the installed packages too


@lru_cache(maxsize=1)  # every page has the same bibliography
def _parse(bibtex: str) -> BibliographyData:
    return parse_string(bibtex, "bibtex")


def _surname(person: Person) -> str:
    """With any prefix, as in van den Driessche."""
    return Text(" ").join(person.rich_prelast_names + person.rich_last_names).render(PLAIN_TEXT)


class Bibliography:
    """Methods take keys as a `{cite}` role does: separated by commas."""

    def __init__(self, path: Path) -> None:
        self.entries = _parse(path.read_text("utf-8")).entries

    def cite(self, keys: str, *, textual: bool) -> str:
        cited = [self._author_year(key.strip()) for key in keys.split(",")]
        if textual:
            return ", ".join(f"{authors} ({year})" for authors, year in cited)
        return "(" + "; ".join(f"{authors}, {year}" for authors, year in cited) + ")"

    def references(self, keys: str) -> str:
        cited = {key.strip() for key in keys.split(",")}
        entries = _style().format_entries([entry for key, entry in self.entries.items() if key in cited])
        return "\n".join(f"- {entry.text.render(PLAIN_TEXT)}" for entry in entries)

    def _author_year(self, key: str) -> tuple[str, str]:
        if key not in self.entries:
            return key, "n.d."
        entry = self.entries[key]
        people = entry.persons.get("author") or entry.persons.get("editor", [])
        names = [_surname(person) for person in people]
        authors = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
        return authors or key, entry.fields.get("year", "n.d.")
