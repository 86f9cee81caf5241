import os
from collections import Counter

import pytest
from hypothesis import settings

# Before nbformat and SymPy. What makes a notebook's kernel quicker does the same for a test.
import book.tools.kernel_config  # noqa: F401

# Before NumPy loads. Each worker has one core, and idle BLAS threads would spin on the others'.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ["MPLBACKEND"] = "agg"

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


#: Every test in these folders is slow: it needs a notebook's run, the site, or a paper's ledger.
SLOW_FOLDERS = ("book", "browser", "papers")
#: Each test in these files runs notebooks of its own, and shares nothing with the others.
NOTEBOOK_FILES = ("test_notebooks.py", "test_released.py", "test_rerun_downloads.py")
#: These files run on the same worker as tests/papers, so that each paper's ledger is computed once.
LEDGER_FILES = ("test_cli.py", "test_planting.py")


@pytest.hookimpl(tryfirst=True)  # before `-m` and xdist read the marks
def pytest_collection_modifyitems(items):
    """Keep each file's tests on one worker, and start the long files first, so that the workers finish together."""
    slow_tests = Counter()
    for item in items:
        if item.path.parent.name in SLOW_FOLDERS:
            item.add_marker(pytest.mark.slow)
        if item.path.parent.name == "papers" or item.path.name in LEDGER_FILES:
            item.add_marker(pytest.mark.xdist_group("ledgers"))
        elif item.path.name not in NOTEBOOK_FILES:
            item.add_marker(pytest.mark.xdist_group(item.path.stem))  # they share fixtures and cached results
        if item.get_closest_marker("slow"):
            slow_tests[item.path] += 1
    extended_files = {item.path for item in items if item.get_closest_marker("extended")}
    items.sort(key=lambda item: (item.path not in extended_files, -slow_tests[item.path]))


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
