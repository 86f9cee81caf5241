"""Finds what each label in the book points at, so that a plain notebook can link to it."""

import re
from dataclasses import dataclass
from pathlib import Path

from .pages import Page, all_pages

#: A label on a line of its own, and the heading that it stands above, if any. Labels may be stacked.
LABEL = re.compile(r"^\((?P<label>\S+)\)=$(?=(?:\s*\(\S+\)=)*\s*\n#+ (?P<heading>.*)|)", re.MULTILINE)
DIRECTIVE = re.compile(r"[`:]{3}\{(?P<name>[\w:-]+)\}(?P<title>.*)\n(?::.*\n)*?:(?:label|name): *(?P<label>\S+)")
EQUATION = re.compile(r"\$\$ *\((?P<label>[\w:.-]+)\) *$", re.MULTILINE)


@dataclass(frozen=True)
class Target:
    page: Page
    #: The text of a heading, the title of a directive, or the number of an equation.
    title: str
    #: Such as "prf:theorem", if the label is a directive's.
    directive: str | None = None


def find_targets(root: Path) -> dict[str, Target]:
    """What each label points at. Equations are numbered from 1 on each page, as they are on the site."""
    targets = {}
    for page in all_pages(root):
        text = page.path.read_text("utf-8")
        for match in LABEL.finditer(text):
            targets[match["label"]] = Target(page, match["heading"] or match["label"])
        for match in DIRECTIVE.finditer(text):
            targets[match["label"]] = Target(page, match["title"].strip(), match["name"])
        for number, match in enumerate(EQUATION.finditer(text), 1):
            targets[match["label"]] = Target(page, str(number))
    return targets


def term_label(term: str) -> str:
    """The label of a glossary entry."""
    return "term-" + re.sub(r"\W+", "-", term.lower())


def anchor(label: str) -> str:
    """Markup that gives a link in a notebook somewhere to land."""
    return f'<a id="{label}"></a>'
