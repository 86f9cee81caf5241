"""Builds the site from the notebooks' runs.

Jupyter Book reads a throwaway copy of the book in which each MyST notebook is replaced by its run.
Sphinx therefore executes nothing and remembers nothing.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml
from nbformat import NotebookNode

from hivmodels.display.mathml import restore_latex

from . import WITHOUT_ADDRESS_GRAMMAR, pack, runs
from .errors import BookError, UsageError
from .pages import ROOT, Page, find, listed, save
from .plain import plain_notebook
from .repository import Repository
from .status import status_tables

#: Sphinx makes millions of objects that live long. Looking through them less often saves a tenth of the time.
FEWER_COLLECTIONS = "__import__('gc').set_threshold(100_000, 20, 100)"


def build(root: Path, out: Path, only: Sequence[str] = ()) -> Path:
    """Build the book, or just the pages named, into `out`, and return its front door."""
    pages = [find(root, name) for name in only] if only else listed(root)
    pages = list(dict.fromkeys(pages))  # a page may have been named twice
    repository = Repository.from_environment()
    _remove_site(out)
    notebooks = runs.current([page for page in pages if page.is_notebook()])
    seconds = {page.name: notebook.metadata.run["seconds"] for page, notebook in notebooks.items()}
    with TemporaryDirectory() as folder:
        stage = Path(folder).resolve()
        for name in ("book", "hivmodels"):
            shutil.copytree(root / name, stage / name, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.ipynb"))
        for name in ("_config.yml", "_toc.yml"):
            shutil.copy(root / name, stage)
        if only:
            _narrow(stage, pages)
        if repository:
            _configure(stage, "html_theme_options", repository.theme_options())
        if any("{download}" in page.path.read_text("utf-8") for page in pages):
            for name, content in pack.named_files(root).items():
                (stage / "book/files" / name).write_bytes(content)
            pack.write_pack(root, notebooks, stage / f"book/files/{pack.NAME}.zip")
        for page, notebook in notebooks.items():
            (stage / f"{page.name}.md").unlink()
            save(_adapt_to_site(notebook), stage / f"{page.name}.ipynb")
        (stage / "book" / "_status.md").write_text(status_tables(seconds), "utf-8")

        _jupyter_book(stage)

        site = stage / "_build" / "html"
        for page, notebook in notebooks.items():
            download = plain_notebook(notebook, page, solutions=False, repository=repository)
            save(download, site / "_sources" / f"{page.name}.ipynb")
        (site / "runs.json").write_text(json.dumps(seconds, indent=2), "utf-8")
        shutil.copytree(site, out, dirs_exist_ok=True)
    return out / "index.html"


def _adapt_to_site(run: NotebookNode) -> NotebookNode:
    """On the site, a ledger links to pages and not to notebooks, and MathJax typesets outputs as it does the prose."""
    notebook = deepcopy(run)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if html := output.get("data", {}).get("text/html"):
                output.data["text/html"] = re.sub(r'(<a href="[\w-]+)\.ipynb#', r"\1.html#", restore_latex(html))
    return notebook


def _remove_site(out: Path) -> None:
    """Remove the last site first, so that a failed build leaves nothing stale to publish."""
    if (out / ".buildinfo").is_file():
        shutil.rmtree(out)
    elif out.exists() and (out.is_file() or any(out.iterdir())):
        raise UsageError(f"{out} is not a built site, and a build would replace it. Choose a new or empty folder.")


def _narrow(stage: Path, pages: list[Page]) -> None:
    """Keep only `pages`, and tolerate their links to the pages left out."""
    toc: dict[str, object] = {"format": "jb-book", "root": pages[0].name}
    if pages[1:]:
        toc["chapters"] = [{"file": page.name} for page in pages[1:]]
    (stage / "_toc.yml").write_text(yaml.safe_dump(toc), "utf-8")
    _configure(stage, "suppress_warnings", ["myst.domains", "myst.xref_missing", "ref", "bibtex"])


def _configure(stage: Path, key: str, value: object) -> None:
    """Give Sphinx a setting, or add to one that is a table."""
    config = yaml.safe_load((stage / "_config.yml").read_text("utf-8"))
    settings = config["sphinx"]["config"]
    settings[key] = settings[key] | value if isinstance(value, dict) else value
    (stage / "_config.yml").write_text(yaml.safe_dump(config), "utf-8")


def _jupyter_book(stage: Path) -> None:
    script = f"{FEWER_COLLECTIONS}; {WITHOUT_ADDRESS_GRAMMAR}; from jupyter_book.cli.main import main; main()"
    command = [sys.executable, "-c", script]
    result = subprocess.run(
        [*command, "build", str(stage), "-W", "-n", "--keep-going", "-q"],
        cwd=ROOT,  # where Sphinx finds book.tools.extension
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"NO_COLOR": "1", "PYTHONUTF8": "1"},
    )
    if result.returncode:
        # Sphinx's messages come first; Jupyter Book then adds a traceback that says only that it failed.
        report = result.stderr.rpartition("Traceback (most recent call last)")[0].strip() or result.stderr
        report = report.replace(f"{stage}{os.sep}", "").replace(".ipynb:", ".md:")
        raise BookError(f"Sphinx reported problems, and warnings count as errors:\n{report}")
