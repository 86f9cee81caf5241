"""Keeps each notebook's latest run, and repeats it when anything it depends on has changed."""

import hashlib
import importlib
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import distributions
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from .errors import BookError
from .execute import execute
from .pages import Page, save

WORKERS = 2
SLOW_FOR_THEIR_SIZE = {"book/real-data", "book/errata", "book/abdulrahman-record"}
#: The tools that decide what a run holds.
RUNNER_FILES = ("execute.py", "guard.py", "kernel_config.py", "narrow.py", "pages.py", "parameters.py", "pictures.py")
NOT_DATA = {".md", ".ipynb", ".bib", ".css", ".js"}


def _files(folder: Path) -> list[Path]:
    """All but hidden files and Python's caches."""
    files = []
    for path in sorted(folder.rglob("*")):
        is_hidden = any(part.startswith((".", "__pycache__")) for part in path.relative_to(folder).parts)
        if path.is_file() and not is_hidden:
            files.append(path)
    return files


def _versions() -> list[str]:
    versions = set()
    for distribution in distributions():
        about = distribution.metadata
        versions.add(f"{about['Name']}=={about['Version']}")
    return sorted(versions)


def fingerprint(root: Path) -> str:
    """A hash of what all notebooks depend on: the package, data, the runner and installed versions."""
    book = root / "book"
    data = [path for path in _files(book) if path.suffix not in NOT_DATA and not path.is_relative_to(book / "tools")]
    contents = [(path.relative_to(root).as_posix(), path.read_bytes()) for path in _files(root / "hivmodels") + data]
    runner = [Path(__file__).with_name(name).read_bytes() for name in RUNNER_FILES]
    return hashlib.sha256(repr((contents, runner, _versions(), sys.version)).encode()).hexdigest()


def _run(page: Page, shared: str) -> NotebookNode:
    key = hashlib.sha256(shared.encode() + page.path.read_bytes()).hexdigest()
    path = page.root / "_build" / "runs" / f"{page.name}.ipynb"
    try:
        kept = nbformat.read(path, as_version=4)
        if kept.metadata.get("run", {}).get("key") == key:
            return kept
    except (FileNotFoundError, ValueError):
        pass  # never run, or damaged
    # On a new machine, matplotlib builds its font cache and says so on standard error: not in a cell.
    importlib.import_module("matplotlib.font_manager")
    start = time.perf_counter()
    notebook = execute(page)
    seconds = round(time.perf_counter() - start, 1)
    notebook.metadata.run = {"key": key, "seconds": seconds}
    save(notebook, path)
    print(f"Ran {page.name}.md in {seconds} s", flush=True)
    return notebook


def current(pages: list[Page]) -> dict[Page, NotebookNode]:
    """An up-to-date run of each page. Reports every notebook that fails, not only the first."""
    if not pages:
        return {}
    shared = fingerprint(pages[0].root)
    # Longest first, so that no worker is left with a long chapter at the end.
    ordered = sorted(pages, key=lambda page: (page.name in SLOW_FOR_THEIR_SIZE, page.path.stat().st_size), reverse=True)
    pool = ThreadPoolExecutor(WORKERS)
    try:
        futures = {page: pool.submit(_run, page, shared) for page in ordered}
        errors = [future.exception() for future in futures.values()]  # waits for every page
    finally:
        pool.shutdown(cancel_futures=True)
    failures = [str(error) for error in errors if isinstance(error, BookError)]
    if failures:
        raise BookError("\n\n".join(failures))
    return {page: futures[page].result() for page in pages}
