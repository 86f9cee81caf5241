from dataclasses import replace

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from textbook import CLOSED_SIR, FOLDED, GROWING, ROSS, SEIR, SIR, SIS, TWO_SEXES, flows

from hivmodels import AnalysisError, analyse, define, reproduction_number
from hivmodels.analyses.bifurcation import bifurcate, threshold_value
from hivmodels.analyses.formulas import disease_free_formula, r0_formula
from hivmodels.analyses.stability import hurwitz_determinants, routh_hurwitz
from hivmodels.core.flows import Flow
from hivmodels.exact.algebra import vanishes
from hivmodels.syntax.arithmetic import evaluate
from hivmodels.syntax.expressions import parse


@pytest.mark.parametrize(
    ("model", "square"),
    [
        (SIR, "(beta/(gamma + mu))^2"),
        (CLOSED_SIR, "(beta/gamma)^2"),
        (SEIR, "(beta*kappa/((kappa + mu)*(gamma + mu)))^2"),
        (ROSS, "a^2*b*c*S_v_star/(r*g*S_h_star)"),
        (GROWING, "(beta/(b + alpha))^2"),
        (TWO_SEXES, "beta_m*beta_f/(b + alpha)^2"),
    ],
)
def test_r0_has_the_textbook_formula_and_value(model, square):
    assert vanishes(r0_formula(model) ** 2 - parse(square))
    expected = evaluate(parse(square), model.values | {"S_v_star": 2e5, "S_h_star": 1e3})
    assert reproduction_number(model) ** 2 == pytest.approx(expected, rel=1e-10)


def test_disease_free_state_of_sir():
    assert disease_free_formula(SIR) == {"S": parse("Lambda/mu"), "I": 0, "R": 0}
    assert analyse(SIR.start(S=5, R=70)).disease_free.state == {"S": pytest.approx(1000), "I": 0, "R": 0}


@pytest.mark.parametrize("r0", [0.5, 0.9999, 1.000001, 1.5, 40, 3000])
def test_sir_has_one_stable_equilibrium_on_each_side_of_the_threshold(r0):
    found = analyse(SIR.set(beta=0.12 * r0))
    assert found.disease_free.stable == (r0 < 1)
    expected = [(pytest.approx(1000 / 6 * (1 - 1 / r0), rel=1e-6), True)] if r0 > 1 else []
    assert [(point.state["I"], point.stable) for point in found.endemic] == expected


def test_endemic_states_of_the_other_textbook_models():
    assert analyse(SIS).endemic[0].state["I"] == pytest.approx(200 / 3)
    assert analyse(SEIR).endemic[0].state["S"] == pytest.approx(0.26 * 0.21 / (0.9 * 0.25))
    r = 0.3**2 * 0.5 * 0.4 * 200 / (0.05 * 0.1)
    assert analyse(ROSS).endemic[0].state["I_h"] == pytest.approx(1000 * (r - 1) / (r + 0.3 * 0.4 / 0.1))
    growing = analyse(GROWING)
    assert (growing.scale, growing.endemic[0].prevalence) == ("proportions", pytest.approx(1 - 0.04 / 0.4))


def test_a_closed_epidemic_has_no_endemic_state_and_says_which_rest_state_it_used():
    found = analyse(CLOSED_SIR, vary="beta")
    assert (found.scale, found.endemic, found.bifurcation.direction) == ("counts", (), "degenerate")
    assert "not unique" in found.notes[0]
    assert analyse(CLOSED_SIR.set(beta=0.05)).disease_free.stable


def test_a_running_total_is_left_out():
    counted = replace(SIR, initial={**SIR.initial, "D": sympy.S.Zero}, flows=(*SIR.flows, Flow(None, "D", parse("I"))))
    found = analyse(counted)
    assert found.endemic[0].state == pytest.approx(analyse(SIR).endemic[0].state)
    assert "left out: D" in found.notes[0]


def test_the_known_fold_and_both_equilibria_are_found():
    found = analyse(FOLDED, vary="beta")
    roots = sorted(np.roots([-0.9 * 3, 0.9 * 2, 0.9 - 1]))
    assert [(e.prevalence, e.stable) for e in found.endemic] == [
        (pytest.approx(roots[0]), False),
        (pytest.approx(roots[1]), True),
    ]
    branch = found.bifurcation
    assert (branch.direction, branch.threshold, branch.a, branch.b) == (
        "backward",
        *map(pytest.approx, (1, 4, 1)),
    )
    ((value, r0, prevalence),) = [(fold.value, fold.r0, fold.prevalence) for fold in branch.folds]
    assert (value, r0, prevalence) == pytest.approx((3 / 4, 3 / 4, 1 / 3), rel=1e-9)


@pytest.mark.parametrize(("beta", "count"), [(0.749999, 0), (0.750001, 2), (0.999999, 2), (1.1, 1)])
def test_equilibria_close_to_the_fold_and_to_the_threshold(beta, count):
    assert len(analyse(FOLDED.set(beta=beta)).endemic) == count


@pytest.mark.parametrize(("k", "direction"), [(0.99, "forward"), (1, "degenerate"), (1.01, "backward")])
def test_the_direction_turns_where_theory_says(k, direction):
    assert bifurcate(FOLDED.set(k=k), "beta").direction == direction


def test_every_branch_point_solves_the_equations():
    points = bifurcate(FOLDED, "gamma").branch
    assert len(points) > 20
    for point in points:
        share = point.equilibrium.prevalence
        assert 0.9 * (1 + 3 * share) * (1 - share) == pytest.approx(point.value, abs=1e-8)


def test_b_takes_in_a_move_of_the_disease_free_state():
    model = define(
        infected=["I"],
        parameters={"Lambda": 3, "mu": 0.5},
        initial={"S": 1, "I": 1},
        flows=flows("> S: Lambda\n S > I: S*I\n S >: mu*S\n I >: I"),
    )
    found = bifurcate(model, "Lambda")
    assert (found.threshold, found.a, found.b) == pytest.approx((0.5, -4, 2))


@pytest.mark.slow
def test_a_parameter_that_cannot_reach_the_threshold_is_reported():
    with pytest.raises(AnalysisError, match="stays above 1"):
        threshold_value(SIR, "Lambda")
    found = bifurcate(SIR, "Lambda")
    assert (found.threshold, found.direction, len(found.branches)) == (None, None, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("> S: 1\n > I: 1\n S > I: S*I\n S >: S\n I >: I", "no disease-free state"),
        ("> S: 1\n S > I: S*I\n I >: I", "does not settle"),
        ("S > I: S*I\n S >: S\n I >: I", "nobody is left"),
        ("S > I: (1 + sin(t))*S*I\n I > S: I", "depend on t"),
        ("S > I: S*I", "no finite value"),
        ("S > I: -S*I\n I > S: I", "negative rate"),
    ],
)
def test_a_model_without_a_meaningful_r0_is_told_so(text, message):
    with pytest.raises(AnalysisError, match=message):
        analyse(define(infected=["I"], initial={"S": 1, "I": 0.1}, flows=flows(text)))


def test_hurwitz_determinants_of_a_cubic():
    a, b, c = sympy.symbols("a b c")
    assert [sympy.expand(x) for x in hurwitz_determinants([1, a, b, c])] == [a, a * b - c, a * b * c - c**2]


@given(st.lists(st.integers(-4, 4), min_size=16, max_size=16), st.integers(0, 6))
def test_routh_hurwitz_agrees_with_the_eigenvalues(entries, shift):
    matrix = np.reshape(entries, (4, 4)) - (shift + 0.37) * np.eye(4)
    assert routh_hurwitz(sympy.Matrix(matrix)) == (np.linalg.eigvals(matrix).real.max() < 0)
