"""The arithmetic of ratios, against SymPy's own field of fractions."""

import operator

import pytest
import sympy
from flint import fmpq_mpoly_ctx
from hypothesis import given
from hypothesis import strategies as st

from hivmodels.errors import DivisionByZeroError, TooLargeError
from hivmodels.exact.ratios import Limits, Ratio, as_formula

RING = fmpq_mpoly_ctx.get(("x", 2), "degrevlex")
x, y = RING.gens()
FIELD, *FIELD_VARIABLES = sympy.field("x, y", sympy.QQ)
#: So few that two ratios often share one, and there is something to cancel.
FACTORS = [x, y, x + y, 2 * x - 3 * y, 1 + x * y, RING.constant(-2)]


@st.composite
def ratios(draw):
    top = RING.constant(draw(st.sampled_from([1, 3, 0])))
    bottom = RING.constant(1)
    for factor in FACTORS:
        power = draw(st.integers(-2, 1))
        top *= factor ** max(power, 0)
        bottom *= factor ** max(-power, 0)
    return Ratio.of(top, bottom, Limits(degree=100))


def in_sympy(ratio):
    return FIELD(as_formula(ratio.top, FIELD.symbols)) / FIELD(as_formula(ratio.bottom, FIELD.symbols))


def assert_is(ratio, expected):
    assert in_sympy(ratio) == expected
    assert ratio.top.gcd(ratio.bottom).is_one()  # or equal ratios could compare unequal
    assert ratio.bottom.leading_coefficient() == 1


@given(ratios(), ratios(), st.sampled_from([operator.add, operator.sub, operator.mul, operator.truediv]))
def test_each_operation_gives_the_right_function_in_lowest_terms(first, second, operation):
    if operation is operator.truediv and second.is_zero:
        with pytest.raises(DivisionByZeroError):
            operation(first, second)
    else:
        assert_is(operation(first, second), operation(in_sympy(first), in_sympy(second)))


@given(ratios(), ratios())
def test_a_sum_can_cancel_part_of_its_common_denominator(first, second):
    assert (first + second) - second == first


@given(ratios(), st.integers(0, 1))
def test_a_derivative_follows_the_quotient_rule(ratio, index):
    assert_is(ratio.derivative(index), in_sympy(ratio).diff(FIELD_VARIABLES[index]))


def test_a_result_beyond_the_limits_is_refused():
    ratio = Ratio.of(x**3, y + 1, Limits(degree=4))
    with pytest.raises(TooLargeError):
        ratio * ratio
    with pytest.raises(DivisionByZeroError):
        Ratio.of(x, RING.constant(0))
