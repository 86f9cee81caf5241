"""Rewrites MyST's directives, roles and labels as plain Markdown."""

import re
from functools import cached_property
from itertools import takewhile
from textwrap import dedent

import yaml

from .citations import Bibliography
from .labels import EQUATION, LABEL, anchor, find_targets, term_label
from .pages import Page, listed

FENCE = re.compile(r"(?P<indent> *)(?P<fence>`{3,}|~{3,}|:{3,})\s*(?:\{(?P<name>[\w:-]+)\})?(?P<title>.*)")
OPTION = re.compile(r"\s*:([\w-]+):(.*)")
# Code spans match too, so that a role quoted inside one is left alone.
ROLE = re.compile(r"(?:\{(?P<name>[\w:-]+)\})?(?P<ticks>`+)(?P<text>.+?)(?P=ticks)", re.DOTALL)
#: The text of a role that gives its own words, as in `these words <label>`.
EXPLICIT = re.compile(r"(?P<words>.+?)\s*<(?P<target>[^<>]+)>", re.DOTALL)
DEFINITION = re.compile(r"^(.+)\n: +", re.MULTILINE)
#: Marks the place of a computed value in the result.
QUOTE = re.compile(r"\0(?P<name>\w+):(?P<spec>[^\0]*)\0")
TITLE_ONLY = {"admonition", "dropdown", "card", "grid-item-card", "tab-item", "table", "list-table"}
LAYOUT = {"div", "container", "grid", "grid-item", "tab-set", "only", "margin", "toggle"}
SILENT = {"exercise-end", "solution-end", "fold", "tableofcontents", "contents", "index", "raw"}


def _heading(directive: str, title: str, number: int | None = None) -> str:
    """`prf:theorem` and `Invariance` give `Theorem (Invariance)`. Only exercises and solutions have a number."""
    if directive in TITLE_ONLY:
        return title
    kind = directive.removeprefix("prf:").removesuffix("-start").capitalize()
    if kind == "Solution":  # its title is a label
        return f"Solution to Exercise {number}"
    return " ".join(filter(None, [kind, str(number or ""), title and f"({title})"]))


def _split_options(lines: list[str]) -> tuple[dict[str, str], str]:
    """A directive's options, written as a YAML block or as `:name: value` lines, and the body after them."""
    options: dict[str, str] = {}
    if lines[:1] == ["---"] and "---" in lines[1:]:
        end = lines.index("---", 1)
        options = yaml.safe_load("\n".join(lines[1:end])) or {}
        lines = lines[end + 1 :]
    while lines:
        option = OPTION.fullmatch(lines[0])
        if not option:
            break
        options[option[1]] = option[2].strip()
        lines = lines[1:]
    return options, "\n".join(lines).strip("\n")


def _glossary(body: str) -> str:
    """Each entry is one or more terms, a line each, and then an indented definition."""
    entries = []
    for entry in re.split(r"\n\n+(?=\S)", body):
        lines = entry.splitlines()
        terms = list(takewhile(lambda line: not line.startswith(" "), lines))
        definition = dedent("\n".join(lines[len(terms) :]))
        anchors = "".join(anchor(term_label(term)) for term in terms)
        entries.append(f"{anchors}**{', '.join(terms)}**\n\n{definition}")
    return "\n\n".join(entries)


class Converter:
    """Converts the text of one page. A computed value is left as a `QUOTE`.

    A reference becomes a link to a notebook of the course pack. `pack` is the path from this notebook to those.
    """

    def __init__(self, page: Page, pack: str = "") -> None:
        self.page = page
        self.pack = pack
        self.source = page.path.read_text("utf-8")
        self.bibliography = Bibliography(page.root / "book" / "references.bib")
        self.targets = find_targets(page.root)

    @cached_property
    def exercises(self) -> dict[str, int]:
        """Each one's number. As on the site, they run on through the book."""
        pages = dict.fromkeys([*listed(self.page.root), self.page])
        return {label: n for n, label in enumerate((label for page in pages for label in page.exercises()), 1)}

    def convert(self, text: str) -> str:
        lines = iter(text.splitlines())
        parts: list[str] = []
        prose: list[str] = []
        for line in lines:
            opening = FENCE.fullmatch(line)
            if not opening:
                prose.append(line)
                continue
            parts.append(self._prose("\n".join(prose)))
            prose = []
            fence = opening["fence"]
            indent = opening["indent"]
            is_inside = re.compile(rf"(?!\s*{fence}{fence[0]}*\s*$)").match  # any line but the closing fence
            body = [inner.removeprefix(indent) for inner in takewhile(is_inside, lines)]
            if opening["name"]:
                block = self._directive(opening["name"], opening["title"].strip(), body)
            else:
                block = "\n".join([line.strip(), *body, fence])
            parts.append("\n".join(indent + inner for inner in block.splitlines()))
        parts.append(self._prose("\n".join(prose)))
        return "\n\n".join(part.strip("\n") for part in parts if part.strip())

    def _directive(self, name: str, title: str, lines: list[str]) -> str:
        options, body = _split_options(lines)
        if name in SILENT:
            return ""
        if name == "math":
            return f"$$\n{title}{body}\n$$"
        if name in {"code", "code-block"}:
            return f"```{title}\n{body}\n```"
        if name == "bibliography":
            roles = [role for role in ROLE.finditer(self.source) if (role["name"] or "").startswith("cite")]
            return self.bibliography.references(",".join(role["text"] for role in roles))
        if name == "glossary":
            return self.convert(_glossary(body))
        body = self.convert(body)
        if name in {"figure", "image"}:
            return f"![{options.get('alt', '')}]({title})\n\n{body}"
        if name in LAYOUT:
            return body
        heading = self._prose(_heading(name, title, self.exercises.get(options.get("label", title))))
        text = f"**{heading}**\n\n{body}".strip() if heading else body
        if "label" in options:
            text = anchor(options["label"]) + text
        # No block quote: JupyterLab would read its ">" as part of any display maths inside.
        if name.endswith("-start") or text.endswith("\n---"):
            return text
        return f"{text}\n\n---"

    def _prose(self, text: str) -> str:
        text = re.sub(r"^%.*$\n?", "", text, flags=re.MULTILINE)  # comments
        text = LABEL.sub(lambda match: anchor(match["label"]) + "\n", text)
        text = EQUATION.sub(lambda match: rf"\tag{{{self._title(match['label'])}}}$$", text)
        text = DEFINITION.sub(r"**\1**  \n", text)
        return ROLE.sub(lambda m: self._role(m["name"], m["text"]) if m["name"] else m[0], text)

    def _role(self, name: str, text: str) -> str:
        if name.startswith("glue"):
            key, _, spec = text.partition(":")
            return f"\0{key}:{spec}\0"
        if name.startswith("cite"):
            return self.bibliography.cite(text, textual=name.startswith("cite:t"))
        if name == "math":
            return f"${text}$"
        if name == "eq":
            return f"({self._title(text)})"
        explicit = EXPLICIT.fullmatch(text)
        words, target = (explicit["words"], explicit["target"]) if explicit else ("", text)
        if name == "doc":
            page = Page(self.page.root, target[1:] if target.startswith("/") else f"book/{target}")
            return self._link(words or page.title(), page) if page.path.is_file() else words or target
        if name == "term":
            return self._link(words or target, Page(self.page.root, "book/glossary"), term_label(target))
        if name.endswith("ref") and target in self.targets:
            return self._link(words or self._title(target), self.targets[target].page, target)
        return words or text

    def _title(self, label: str) -> str:
        if label not in self.targets:
            return label
        target = self.targets[label]
        if target.directive:
            return _heading(target.directive, target.title, self.exercises.get(label))
        return target.title

    def _link(self, words: str, page: Page, label: str = "") -> str:
        """A link to a page's notebook, or only the words if the course pack lacks that page."""
        if not page.path.is_file() or not page.is_in_pack():
            return words
        if page == self.page and label:
            return f"[{words}](#{label})"
        fragment = f"#{label}" if label else ""
        return f"[{words}]({self.pack}{page.path.stem}.ipynb{fragment})"
