"""Notebooks that readers downloaded keep running. tests/files/released holds their code cells, by release."""

import subprocess
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from IPython.core.interactiveshell import InteractiveShell

from hivmodels import AmbiguityWarning

pytestmark = pytest.mark.extended

NOTEBOOKS = sorted((Path(__file__).parents[1] / "files/released").glob("*/*.txt"))
#: These predate the key `population`, and have a model whose equations leave the population in doubt.
AMBIGUOUS = ("primer-thresholds", "primer-global", "your-paper")
HOMES = sorted(path.stem for path in (Path(__file__).parents[2] / "hivmodels/released").glob("[!_]*.py"))


@pytest.mark.parametrize("home", HOMES)
def test_each_file_of_old_names_can_be_the_first_to_be_imported(home):
    """The notebooks below share one process, where an earlier import can hide a circular one."""
    subprocess.run([sys.executable, "-c", f"import hivmodels.released.{home}"], check=True)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_notebook_still_runs(path, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    shell = InteractiveShell()
    with warnings.catch_warnings(action="error", category=UserWarning):
        if path.stem in AMBIGUOUS:
            warnings.simplefilter("ignore", AmbiguityWarning)
        for cell in path.read_text("utf-8").split("\n\n# %%\n"):
            outcome = shell.run_cell(cell)
            outcome.raise_error()
            getattr(outcome.result, "_repr_html_", lambda: None)()
