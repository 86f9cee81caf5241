"""Finds and reads the book's pages."""

import re
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import nbformat
import yaml
from jupytext.myst import MystMetadataParsingError, myst_to_notebook
from nbformat import NotebookNode
from sphinx_external_toc.parsing import MalformedError, parse_toc_yaml

from hivmodels.errors import unknown
from hivmodels.toolbox.output import write_whole

from .errors import BookError, UsageError

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Page:
    root: Path
    name: str  # as in _toc.yml: book/abdulrahman

    @property
    def path(self) -> Path:
        return self.root / f"{self.name}.md"

    def read(self) -> NotebookNode:
        """The page as an unexecuted notebook. Its `source_map` metadata holds each cell's line."""
        try:
            notebook = deepcopy(_parse(self.path.read_text("utf-8")))
        except (MystMetadataParsingError, nbformat.ValidationError) as error:
            raise BookError(f"{self.name}.md: {error}") from None
        notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
        return notebook

    def title(self) -> str:
        heading = re.search(r"^# (.*)", self.path.read_text("utf-8"), re.MULTILINE)
        return heading[1] if heading else self.name

    def exercises(self) -> list[str]:
        """Their labels."""
        return re.findall(
            r"^`{3,}\{exercise\}.*\n(?::.*\n)*?:label: *(\S+)", self.path.read_text("utf-8"), re.MULTILINE
        )

    def is_notebook(self) -> bool:
        return any(cell.cell_type == "code" for cell in self.read().cells)

    def is_in_pack(self) -> bool:
        """Whether the course pack has this page. It lacks those whose text only the site's build can fill in."""
        text = self.path.read_text("utf-8")
        return "```{eval-rst}" not in text and "```{include}" not in text


@lru_cache(maxsize=128)
def _parse(text: str) -> NotebookNode:
    return myst_to_notebook(text, add_source_map=True)


def listed(root: Path) -> list[Page]:
    """The pages of _toc.yml."""
    try:
        pages = [Page(root, name.removesuffix(".md")) for name in parse_toc_yaml(root / "_toc.yml")]
    except (MalformedError, yaml.YAMLError) as error:
        raise BookError(f"_toc.yml: {error}") from None
    for page in pages:
        if not page.path.is_file():
            raise BookError(f"_toc.yml lists {page.name}, but {page.name}.md does not exist.")
    return pages


def all_pages(root: Path) -> list[Page]:
    """Every page in the book's folder, whether or not _toc.yml lists it yet."""
    paths = sorted((root / "book").rglob("[!.]*.md"))
    return [Page(root, path.relative_to(root).with_suffix("").as_posix()) for path in paths]


def find(root: Path, name: str) -> Page:
    """The page called `abdulrahman` or `book/abdulrahman.md`, whether or not _toc.yml lists it yet."""
    known = [page.name.removeprefix("book/") for page in all_pages(root)]
    short = Path(name).as_posix().removeprefix("book/").removesuffix(".md")
    if short not in known:
        raise UsageError(unknown("page", short, sorted(known)))
    return Page(root, f"book/{short}")


def save(notebook: NotebookNode, path: Path) -> None:
    """Write all or nothing, so that neither a failure nor a concurrent build leaves half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, nbformat.writes(notebook))
