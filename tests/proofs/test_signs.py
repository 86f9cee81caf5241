import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from hivmodels.proofs.signs import Domain, is_nonnegative, is_positive, is_positive_on_box
from hivmodels.syntax.expressions import parse

DOMAIN = Domain(positive=("b",), at_most_one=("e",), simplices=(("x", "y", "z"),))


@pytest.mark.parametrize(
    ("text", "nonnegative", "positive"),
    [
        ("b + a", True, True),
        ("a", True, False),
        ("b - a", False, False),
        ("1 - e", True, False),
        ("2 - e", True, True),
        ("e - 1/2", False, False),
        ("1 - e*(x + y)", True, False),
        ("x + y + z - 1", True, False),
        ("x + y + b*z", True, True),
        ("x + y + a*z", True, False),
        ("1 - x - 2*y", False, False),
        ("(a - b)^2", True, False),
        ("b/a", True, False),
        ("(a - b)^2/b - 1/1000", False, False),
        ("b*exp(-a)", True, True),
        ("(a^2 + a)/a", True, False),
        ("exp(1/a)", True, False),
        ("exp(sqrt(a - 1))", False, False),
        ("log(b)", False, False),
        ("-b", False, False),
    ],
)
def test_true_signs_are_proved_and_false_ones_refused(text, nonnegative, positive):
    assert (is_nonnegative(parse(text), DOMAIN), is_positive(parse(text), DOMAIN)) == (nonnegative, positive)


def test_a_box_is_split_until_the_sign_shows():
    box = {"x": (0, 1), "y": (-1, 2)}
    assert is_positive_on_box(parse("(x - 1/3)^2 + y^2 + 1/20"), box)
    assert not is_positive_on_box(parse("(x - 1/3)^2 + y^2 - 1/1000"), box)


def test_a_symbol_with_assumptions_is_still_held_to_the_box():
    assert not is_positive_on_box(sympy.Symbol("x", real=True) + 1, {"x": (-5, -2)})


@given(st.lists(st.integers(-2, 5), min_size=6, max_size=6))
def test_a_proved_sign_is_never_contradicted_on_a_grid(coefficients):
    polynomial = sum(
        c * parse(term) for c, term in zip(coefficients, ["1", "x", "y*e", "x*y", "z^2", "e"], strict=True)
    )
    grid = [(x, y, 4 - x - y, e) for x in range(5) for y in range(5 - x) for e in (0, 2, 4)]
    lowest = min(
        polynomial.xreplace({s: sympy.Rational(v, 4) for s, v in zip(sympy.symbols("x y z e"), point, strict=True)})
        for point in grid
    )
    assert lowest >= 0 or not is_nonnegative(polynomial, DOMAIN)
    assert lowest > 0 or not is_positive(polynomial, DOMAIN)


def test_a_box_may_have_decimal_ends():
    assert [is_positive_on_box(parse("x - 1/10"), {"x": (low, 0.5)}) for low in (0.11, 0.1)] == [True, False]
