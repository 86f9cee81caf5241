from dataclasses import replace

import pytest
import sympy
from textbook import GROWING, SEIR, SIR

import hivmodels
from hivmodels.core.flows import Flow
from hivmodels.core.proportions import in_proportions
from hivmodels.errors import UndecidedError
from hivmodels.proofs.dynamics import invariance, leading_minors, threshold_theorem
from hivmodels.proofs.roots import is_stable_at, real_roots, sign, value_at
from hivmodels.proofs.signs import Domain
from hivmodels.syntax.expressions import parse

x = sympy.Symbol("x")


@pytest.mark.parametrize("model", [SIR, SEIR, in_proportions(GROWING)])
def test_textbook_models_are_invariant_and_have_a_threshold(model):
    domain = Domain.of(model, positive=["mu", "b", "Lambda"])
    assert all((invariance(model, domain) | threshold_theorem(model, domain)).values())


def test_a_flow_out_of_an_empty_class_is_caught():
    leaky = replace(SIR, flows=(*SIR.flows, Flow("R", None, parse("mu*I"))))
    assert [step for step, verified in invariance(leaky, Domain.of(leaky)).items() if not verified] == [
        "R′ ≥ 0 where R = 0"
    ]


def test_a_rate_that_is_undefined_on_its_face_is_not_passed():
    saturating = replace(SIR, flows=(*SIR.flows, Flow("I", "R", parse("I/(gamma + I)"))))
    assert not all(invariance(saturating, Domain.of(saturating)).values())
    assert all(invariance(saturating, Domain.of(saturating, positive=["gamma"])).values())


def test_the_m_matrix_hypothesis_is_checked_and_not_assumed():
    breeding = replace(
        SIR, flows=(*SIR.flows, Flow(None, "I", parse("I/100"))), new_infections=SIR.meaning.new_infections
    )
    steps = threshold_theorem(breeding, Domain.of(breeding, positive=["mu", "Lambda"]))
    assert [step for step, verified in steps.items() if not verified] == ["every leading minor of V is positive"]


def test_leading_minors_match_determinants():
    matrix = sympy.Matrix([[2, -1, x], [-1, 3, -1], [0, -x, 4]])
    assert [sympy.expand(m) for m in leading_minors(matrix)] == [matrix[:n, :n].det() for n in (1, 2, 3)]


def test_roots_closer_than_floats_can_tell_are_separated():
    roots = real_roots(parse("(x^2 - 2)*(x^2 - 2 - 1e-40)*(x^2 + 1e-40)"), x)
    assert [sign(value_at(parse("x^2 - 2 - 1e-41"), x, root)) for root in roots] == [1, -1, -1, 1]
    with pytest.raises(UndecidedError):
        sign(value_at(parse("x^2 - 2"), x, roots[1]))


def test_stability_is_decided_at_an_algebraic_point():
    jacobian = sympy.Matrix([[x, 1], [-5, -1]])
    assert [is_stable_at(jacobian, x, root) for root in real_roots(x**2 - 2, x)] == [True, False]


def test_steps_are_false_if_any_fails_and_are_still_a_dictionary():
    leaking = hivmodels.define(parameters={"c": 1}, initial={"S": 1, "I": 1}, equations={"S": "-c", "I": "c - I"})
    steps = invariance(leaking, Domain.of(leaking))
    assert (bool(steps), isinstance(steps, dict), list(steps.values())) == (False, True, [False, True])
