import pickle

import numpy as np
import pytest
import sympy
from textbook import SIR, flows

import hivmodels
from hivmodels import ModelError, define, simulate
from hivmodels.core.derivatives import jacobian_at
from hivmodels.exact.algebra import vanishes
from hivmodels.syntax.arithmetic import evaluate
from hivmodels.syntax.expressions import parse


def test_equations_add_up_the_flows():
    assert vanishes(SIR.rhs["I"] - parse("beta*S*I/(S + I + R) - (gamma + mu)*I"))


def test_symbolic_and_numeric_jacobians_agree():
    state = {"S": 500.0, "I": 30.0, "R": 200.0}
    symbolic = [evaluate(entry, SIR.values | state) for entry in SIR.jacobian()]
    assert jacobian_at(SIR, np.array([*state.values()])).ravel() == pytest.approx(symbolic, rel=1e-13)


def test_set_makes_a_copy_with_exact_values():
    assert SIR.set(beta=0.1).parameters["beta"] == sympy.Rational(1, 10)
    assert SIR.values["beta"] == 0.5


def test_a_derived_parameter_follows_its_inputs_until_it_is_set():
    model = define(parameters={"D": 4, "rate": "1/D"}, initial={"y": 1}, flows=flows("y >: rate*y"))
    for variant, rate in ((model, 0.25), (model.set(D=2), 0.5), (model.set(rate=3).set(D=2), 3)):
        assert simulate(variant, [1])["y"] == pytest.approx(np.exp(-rate))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"bta": 1}, "did you mean 'beta'"),
        ({"beta": -1}, "cannot be negative"),
        ({"beta": float("nan")}, "not a finite"),
        ({"beta": float("inf")}, "not a finite"),
        ({"beta": "exp(exp(exp(9)))"}, "too large"),
        ({"beta": None}, "expected a number"),
        ({"beta": "2*gamma", "gamma": "beta"}, "circular"),
    ],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(ModelError, match=message):
        SIR.set(**values)


def test_a_model_pickles_after_use():
    run = simulate(SIR, [5])
    assert (simulate(pickle.loads(pickle.dumps(SIR)), [5]).values == run.values).all()


def test_every_public_name_exists():
    assert all(getattr(hivmodels, name).__name__ == name for name in hivmodels.__all__)
