import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

import book.tools  # noqa: F401  (before nbformat, whose import it shortens)

# Before NumPy loads. Each worker has one core, and idle BLAS threads would spin on the others'.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ["MPLBACKEND"] = "agg"
gc.set_threshold(100_000, 20, 100)  # SymPy's objects live long, so frequent collections find nothing

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


SLOW = [
    line
    for line in Path(__file__).with_name("slow.txt").read_text("utf-8").splitlines()
    if line and not line.startswith("#")
]


def is_listed(item, entry):
    """An entry is a folder, a file, a test, or one case of a test."""
    return item.nodeid == entry or item.nodeid.startswith((f"{entry}/", f"{entry}::", f"{entry}["))


@pytest.hookimpl(tryfirst=True)  # before `-m` and xdist read the marks
def pytest_collection_modifyitems(items):
    """Mark the slow tests, and start their files in the order of slow.txt, so that the workers finish together."""
    turns = {}
    for item in items:
        for turn, entry in enumerate(SLOW):
            if is_listed(item, entry):
                item.add_marker(pytest.mark.slow)
                turns[item.path] = min(turn, turns.get(item.path, turn))
                break
        # A file's tests share fixtures and cached results, so they go to one worker. Notebooks share nothing.
        if item.path.name not in ("test_notebooks.py", "test_rerun_downloads.py"):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
    items.sort(key=lambda item: turns.get(item.path, len(SLOW)))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def command(capsys):
    """Run `hivmodels` and return its status, standard output and standard error."""
    from hivmodels.cli import main

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
