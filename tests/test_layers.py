"""Imports point one way, and the shared part works without the toolbox."""

import ast
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path
from pkgutil import resolve_name

import pytest
from full_papers import FULL_PAPERS

from hivmodels.released import MOVED

PACKAGE = Path(__file__).parents[1] / "hivmodels"
SHARED = "errors syntax exact core solvers analyses proofs claims catalogue display papers".split()
#: Runs first in each script below.
WITHOUT_COMPILERS = "import sys; sys.modules.update(dict.fromkeys(['numba', 'llvmlite', 'libsbml', 'clarabel']))\n"


def run(script, **environment):
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, encoding="utf-8", env=os.environ | environment
    )
    assert result.returncode == 0, result.stderr
    return result


@pytest.mark.parametrize("layer", [layer for layer in SHARED if (PACKAGE / layer).is_dir()])
def test_a_layer_imports_nothing_above_it(layer):
    nodes = [node for path in (PACKAGE / layer).rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported = {module.split(".")[1] for module in modules if module.startswith("hivmodels.")}
    assert imported <= set(SHARED[: SHARED.index(layer) + 1])


@pytest.mark.slow
def test_a_model_is_loaded_solved_analysed_drawn_and_shown_with_no_tool():
    script = """
import hivmodels
from hivmodels import notebook, plot, proofs
from hivmodels.catalogue import claims

model = hivmodels.load("oguntolu")
run, found = hivmodels.simulate(model, range(20)), hivmodels.analyse(model, vary="beta")
figures = plot.diagram(model), plot.trajectory(run), plot.infected(run), plot.bifurcation(found)
assert all(figure.axes for figure in figures) and proofs.invariance(model, proofs.Domain.of(model))
assert all("<table" in result._repr_html_() for result in (model, run, found))
assert all(map(claims, PAPERS))
tools = ("hivmodels.toolbox", "hivmodels.released.", "hivmodels.proofs.search", "hivmodels.proofs.verifier")
print([name for name in sys.modules if name.startswith(tools)])
"""
    assert run(f"{WITHOUT_COMPILERS}PAPERS = {FULL_PAPERS}{script}").stdout == "[]\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "environment", "cause"),
    [
        (WITHOUT_COMPILERS, {}, "ModuleNotFoundError"),
        ("", {"NUMBA_DISABLE_JIT": "1"}, "NUMBA_DISABLE_JIT is set"),
        ("import numba; numba.cfunc = lambda *_, **__: 1/0\n", {"HIVMODELS_CACHE": "off"}, "ZeroDivisionError"),
    ],
    ids=["missing", "disabled", "broken"],
)
def test_without_numba_sweep_and_fit_warn_and_still_give_the_closed_form(start, environment, cause):
    script = """
import hivmodels, numpy as np
decay = hivmodels.define(parameters={"k": 1}, initial={"V": 1000}, equations={"V": "-k*V"})
assert np.allclose(hivmodels.sweep(decay, {"k": [0.5, 2]}, [1]).values.ravel(), 1000*np.exp([-0.5, -2]))
data = {"t": [1, 2, 3], "V": 1000*np.exp([-0.5, -1, -1.5])}
assert np.isclose(hivmodels.fit(decay, data, "k", "poisson", starts=2).estimates["k"].value, 0.5)
"""
    warned = run(start + script, **environment).stderr
    assert (warned.count("UserWarning: the compiled solver is not available"), cause in warned) == (1, True)


@pytest.mark.slow
def test_every_old_address_leads_to_the_new_one():
    for old, new in MOVED.items():
        assert resolve_name(f"hivmodels.{old}") is resolve_name(f"hivmodels.{new}")
    assert resolve_name("hivmodels.checks.ledger:Claim") is resolve_name("hivmodels.claims.ledger:Claim")
    with pytest.raises(AttributeError, match="has no attribute 'other'"):
        resolve_name("hivmodels.display.errata:other")


def test_no_two_classes_share_a_name():
    trees = [ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")]
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []
