"""The course pack: notebooks for students, their solutions, the files that the pages name, and the package."""

import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

import nbformat
from nbformat import NotebookNode

from .errors import BookError
from .pages import Page, listed
from .plain import plain_notebook

NAME = "hivmodels-course"
#: The files that pages name and that the package holds, by the name that the pages use.
FROM_THE_PACKAGE = {"manuscript.toml": "hivmodels/example.toml", "within-host.xml": "hivmodels/within-host.xml"}
_README = """\
# HIV models, replicated: course pack

With Python 3.11, 3.12 or 3.13, run these in this folder:

```bash
python3 -m venv .venv && source .venv/bin/activate
pip install -r requirements.txt
jupyter lab
```

In Windows' Command Prompt, the first line is `py -m venv .venv && .venv\\Scripts\\activate`.
These lines install JupyterLab, papermill and the `hivmodels` command, in this folder alone.
Next time, leave out the second line.

Open a notebook, and choose *Run All Cells* in the *Run* menu.
To try other values, edit the parameters at its top, and run all again.
Click a folded cell to see its code. Each exercise has an empty cell to work in.

| Notebook, in reading order | Page of the book |
|---|---|
{contents}

| Other files | Are |
|---|---|
| `solutions/` | The chapters again, with each exercise solved. An instructor may leave this folder out |
| `manuscript.toml`, `within-host.xml` | The examples of "Check your own paper" |
| `model.toml`, `cases.csv` | An invented model and simulated counts, for `hivmodels prove` and `hivmodels fit` |
| `models/` | The four papers' models, to copy and edit |
| The wheel, `requirements.txt` and `requirements.lock` | The package, and the versions with which the book was built |
"""


def named_files(root: Path) -> dict[str, bytes]:
    """The model and data files that the pages offer."""
    paths = {path.name: path for path in sorted((root / "book/files").glob("[!.]*"))}
    paths |= {name: root / path for name, path in FROM_THE_PACKAGE.items()}
    return {name: path.read_bytes() for name, path in paths.items()}


def course_files(root: Path, runs: Mapping[Page, NotebookNode]) -> dict[str, bytes]:
    """What a student works with, by its path in the pack."""
    files = named_files(root)
    files |= {f"models/{path.name}": path.read_bytes() for path in sorted(root.glob("hivmodels/papers/*/*.toml"))}
    for page in filter(Page.is_in_pack, listed(root)):
        if page.is_notebook() and page not in runs:
            continue  # a preview runs only some pages
        run = runs[page] if page in runs else page.read()
        name = f"{page.path.stem}.ipynb"
        files[name] = nbformat.writes(plain_notebook(run, page, solutions=False)).encode()
        if page.exercises():
            files[f"solutions/{name}"] = nbformat.writes(plain_notebook(run, page, pack="../")).encode()
    return files


def write_pack(root: Path, runs: Mapping[Page, NotebookNode], path: Path) -> None:
    wheel, content = _wheel(root)
    pages = filter(Page.is_in_pack, listed(root))
    contents = "\n".join(f"| [{page.path.stem}.ipynb]({page.path.stem}.ipynb) | {page.title()} |" for page in pages)
    files = course_files(root, runs) | {
        "README.md": _README.format(contents=contents).encode(),
        "LICENSE": (root / "LICENSE").read_bytes(),
        "requirements.txt": f"-c requirements.lock\n./{wheel}[lab]\n".encode(),
        "requirements.lock": (root / "requirements.lock").read_bytes(),
        wheel: content,
    }
    with ZipFile(path, "w", ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(f"{NAME}/{name}", content)


def _wheel(root: Path) -> tuple[str, bytes]:
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
        result = subprocess.run(command, cwd=root, capture_output=True, encoding="utf-8")
        if result.returncode:
            raise BookError(f"the course pack's wheel could not be built:\n{result.stderr}")
        (path,) = Path(folder).glob("*.whl")
        return path.name, path.read_bytes()
