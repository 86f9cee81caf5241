"""The real chapters: under papermill, and again under nbval."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from book.tools import WITHOUT_ADDRESS_GRAMMAR, runs
from book.tools.execute import KERNEL_CONFIG, kernel_environment
from book.tools.pages import ROOT, listed, save

NOTEBOOKS = [page for page in listed(ROOT) if page.is_notebook()]
#: The notebooks of a batch share one start of pytest. Each still has a kernel of its own.
BATCHES = [NOTEBOOKS[first::4] for first in range(4)]


def nbval(pages, folder):
    """Run the pages again and compare every output, images apart, with their papermill runs."""
    root = pages[0].root
    shutil.copytree(root / "book", folder / "book")  # for any data that they read
    paths = []
    for page, run in runs.current(pages).items():
        paths.append(folder / f"{page.name}.ipynb")
        save(run, paths[-1])
    # The build has drawn these very figures, and nbval would not look at them.
    profile = folder / "ipython/profile_default"
    profile.mkdir(parents=True)
    (profile / "ipython_kernel_config.py").write_text(
        KERNEL_CONFIG.read_text("utf-8") + "c.InlineBackend.figure_formats = set()"
    )
    options = [
        "--override-ini=addopts=",
        "-pnbval.plugin",
        "-pno:unraisableexception",  # which collects garbage several times on leaving
        "--nbval",
        "--nbval-current-env",
        "--nbval-sanitize-with",
        Path(__file__).with_name("nbval.cfg"),
    ]
    script = f"{WITHOUT_ADDRESS_GRAMMAR}; import pytest; exit(pytest.main())"
    return subprocess.run(
        [sys.executable, "-c", script, "-q", *options, *paths],
        cwd=folder,
        env=kernel_environment(root) | {"IPYTHONDIR": str(profile.parent), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize("pages", BATCHES, ids=lambda pages: "+".join(page.path.stem for page in pages))
def test_a_second_run_gives_the_same_outputs(pages, tmp_path):
    result = nbval(pages, tmp_path)
    assert result.returncode == 0, result.stdout


def test_nbval_fails_when_an_output_changes(write_page, tmp_path):
    result = nbval([write_page("random", "import uuid; print(uuid.uuid4())")], tmp_path)
    assert result.returncode == 1
    assert "Cell outputs differ" in result.stdout
