import shutil
from pathlib import Path

import pytest

from book.tools.pages import ROOT, Page

HEADER = "---\nkernelspec: {name: python3, display_name: Python 3}\n---\n"


@pytest.fixture(scope="module", autouse=True)
def no_repository():
    """GitHub Actions sets these variables. A test's build must be the same there as anywhere else."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("GITHUB_REPOSITORY", "GITHUB_SERVER_URL", "GITHUB_SHA"):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture
def tiny(tmp_path):
    """A book with the real configuration, one chapter and a stand-in for the package."""
    root = tmp_path / "tiny"
    shutil.copytree(ROOT / "book/_static", root / "book/_static")
    shutil.copy(ROOT / "_config.yml", root)
    shutil.copy(ROOT / "pyproject.toml", root)
    shutil.copy(Path(__file__).with_name("chapter.md"), root / "book")
    (root / "hivmodels").mkdir()
    (root / "hivmodels/__init__.py").write_text("FACTOR = 3\n")
    (root / "_toc.yml").write_text("format: jb-book\nroot: book/index\nchapters:\n  - file: book/chapter\n")
    (root / "book/index.md").write_text("# Welcome\n")
    (root / "book/references.bib").write_text(
        "@article{example, author={Ann Able and Bo Baker}, title={Decay}, journal={Examples}, year={2001}}"
    )
    return root


@pytest.fixture
def write_page(tiny):
    def write(name, code, prose=""):
        text = f"{HEADER}# {name}\n\n```{{code-cell}}\n{code}\n```\n\n{prose}\n"
        (tiny / f"book/{name}.md").write_text(text, "utf-8")
        return Page(tiny, f"book/{name}")

    return write
