"""Branch points and folds, against values that are worked out here without continuation."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.optimize import fsolve

from hivmodels import analyse, define, load
from hivmodels.analyses.bifurcation import bifurcate
from hivmodels.display.plots import plot_bifurcation
from hivmodels.display.sentences import bifurcation_sentences

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::hivmodels.errors.AmbiguityWarning")]
PITCHFORK = Path(__file__).parents[1] / "files" / "cases" / "pitchfork.toml"
X = Polynomial([0, 1])


def symmetry_breaks_at(a, mixing):
    """Equal patches have β·h(x) = 1. A difference between them grows at the rate β·x·h′(x) − mixing."""
    h = (1 - X) * (1 + a * X)
    roots = (X * h.deriv() - mixing * h).roots()
    return sorted(1 / h(roots))


def unequal_fold(guess, a=8, d=0.05):
    """Solve for an equilibrium of the two patches at which the Jacobian is singular."""
    incidence = X * (1 - X) * (1 + a * X)

    def conditions(unknowns):
        states, beta = unknowns[:2], unknowns[2]
        rates = beta * incidence(states) - states + d * (states[::-1] - states)
        diagonal = beta * incidence.deriv()(states) - 1 - d
        return [*rates, diagonal.prod() - d**2]

    return fsolve(conditions, guess, xtol=1e-12)[2]


def values(points):
    return sorted(point.value for point in points)


def test_patches_that_are_alike_may_still_differ():
    """The difference x − y is no conserved total, so it has an eigenvalue, and equilibria at which it is not zero."""
    endemic = analyse(load(PITCHFORK)).endemic
    assert [len(point.eigenvalues) for point in endemic] == [2] * 4
    assert sum(not np.isclose(*point.vector) for point in endemic) == 2


@pytest.mark.parametrize("beta", [0.3, 0.45, 0.7, 1.5])
def test_a_pitchfork_is_no_fold_and_mirror_images_count_once(beta):
    result = bifurcate(load(PITCHFORK).set(beta=beta), "beta")
    assert values(result.branch_points) == pytest.approx(symmetry_breaks_at(8, 0.1), rel=1e-8)
    folds = [32 / 81, unequal_fold([0.45, 0.04, 0.41]), unequal_fold([0.7, 0.08, 0.52])]
    assert values(result.folds) == pytest.approx(sorted(folds), rel=1e-8)


def test_branch_points_are_printed_and_drawn(command):
    _, out, _ = command("analyse", PITCHFORK, "--vary", "beta", "--json")
    expected = [pytest.approx({"value": value, "r0": value}) for value in symmetry_breaks_at(8, 0.1)]
    assert json.loads(out)["bifurcation"]["branch_points"] == expected
    result = bifurcate(load(PITCHFORK), "beta")
    assert "branch point at beta = 0.89803637" in " ".join(bifurcation_sentences(result))
    (marks,) = [line for line in plot_bifurcation(result).axes[0].lines if line.get_label() == "branch point"]
    assert list(marks.get_xdata()) == values(result.branch_points)


@pytest.mark.parametrize(("names", "a", "d"), [("xy", 5, 0.08), ("xy", 8, 0.004), ("xyz", 6, 0.05)])
def test_other_symmetric_patches(names, a, d):
    """With three patches, two eigenvalues pass through zero together."""
    total = " + ".join(names)
    model = define(
        infected=list(names),
        parameters={"beta": 0.7},
        initial=dict.fromkeys(names, 0.1),
        equations={x: f"beta*{x}*(1 - {x})*(1 + {a}*{x}) - {x} + {d}*({total} - {len(names)}*{x})" for x in names},
    )
    result = bifurcate(model, "beta")
    for value in symmetry_breaks_at(a, len(names) * d):
        assert np.isclose(values(result.branch_points), value, rtol=1e-7).sum() == 1
        assert not np.isclose(values(result.folds), value, rtol=1e-6).any()
    assert np.isclose(values(result.folds), 4 * a / (1 + a) ** 2, rtol=1e-8).sum() == 1


def test_two_strains_meet_where_an_invasion_number_is_one():
    model = define(
        infected=["I", "J"],
        parameters={"b1": 3, "b2": 2, "k": 0.5},
        initial={"S": 0.8, "I": 0.1, "J": 0.1},
        equations={
            "S": "1 - b1*S*I - b2*S*J - S",
            "I": "b1*S*I - k*I*J - I",
            "J": "b2*S*J + k*I*J - J",
        },
    )
    result = bifurcate(model, "b1")
    # I invades J alone when b1/2 − k/2 = 1. J invades I alone when 2/b1 + k·(1 − 1/b1) = 1.
    assert values(result.branch_points) == pytest.approx([2.5, 3], rel=1e-8)
    assert not result.folds
