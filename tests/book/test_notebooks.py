"""The real chapters: under papermill, and again under nbval."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from book.tools import WITHOUT_ADDRESS_GRAMMAR, runs
from book.tools.execute import FEWER_COLLECTIONS, kernel_environment
from book.tools.pages import ROOT, listed, save

NOTEBOOKS = [page for page in listed(ROOT) if page.is_notebook()]


def nbval(page, folder):
    """Run the page again and compare every output, images apart, with its papermill run."""
    shutil.copytree(page.root / "book", folder / "book")  # for any data that it reads
    path = folder / f"{page.name}.ipynb"
    save(runs.current([page])[page], path)
    # The build has drawn these very figures, and nbval would not look at them.
    profile = folder / "ipython/profile_default"
    profile.mkdir(parents=True)
    (profile / "ipython_kernel_config.py").write_text(
        f"c.InlineBackend.figure_formats = set()\nc.IPKernelApp.code_to_run = {FEWER_COLLECTIONS!r}"
    )
    options = [
        "--override-ini=addopts=",
        "-pnbval.plugin",
        "--nbval",
        "--nbval-current-env",
        "--nbval-sanitize-with",
        Path(__file__).with_name("nbval.cfg"),
    ]
    return subprocess.run(
        [sys.executable, "-c", f"{WITHOUT_ADDRESS_GRAMMAR}; import pytest; exit(pytest.main())", "-q", *options, path],
        cwd=folder,
        env=kernel_environment(page.root) | {"IPYTHONDIR": str(profile.parent), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize("page", NOTEBOOKS, ids=lambda page: page.name)
def test_a_second_run_gives_the_same_outputs(page, tmp_path):
    result = nbval(page, tmp_path)
    assert result.returncode == 0, result.stdout


def test_nbval_fails_when_an_output_changes(write_page, tmp_path):
    result = nbval(write_page("random", "import uuid; print(uuid.uuid4())"), tmp_path)
    assert result.returncode == 1
    assert "Cell outputs differ" in result.stdout
