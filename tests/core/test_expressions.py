import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from hivmodels import ModelError
from hivmodels.syntax.expressions import parse

a, b, c = sympy.symbols("a b c")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - b - c", a - b - c),
        ("a/b/c", a / (b * c)),
        ("a/b*c", a * c / b),
        ("-a^2", -(a**2)),
        ("a^b**c", a ** (b**c)),
        ("a^-1", 1 / a),
        ("[a + b]*{c}", (a + b) * c),
        ("0.1 + 2e-1", sympy.Rational(3, 10)),
        ("log10(1000) + log2(1/4)", 1),
        ("log10(a)", sympy.log(a) / sympy.log(10)),
        ("exp(-a)*sqrt(b)", sympy.exp(-a) * sympy.sqrt(b)),
    ],
)
def test_follows_the_rules_of_arithmetic(text, expected):
    assert parse(text) == expected


@pytest.mark.parametrize(
    "name", ["S", "I", "E", "N", "beta", "gamma", "lambda", "pi", "β", "exp", "ln", "log2", "log10"]
)
def test_a_declared_name_is_a_plain_symbol(name):
    assert parse(f"2*{name}", [name]) == 2 * sympy.Symbol(name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b", "write \\* for a product"),
        ("2a", "write \\* for a product"),
        ("a(b + c)", "write \\* for a product"),
        ("ab", "did you mean 'a\\*b'"),
        ("a(t - 1)", "delays are not supported"),
        ("\frac{a}{b}", "looks like LaTeX"),
        ("0,5", "decimals with a point"),
        ("(a + b", "ends where '\\)'"),
        ("a +", "ends where a number"),
        ("", "ends where a number"),
        ("bta", "did you mean 'beta'"),
        ("tan(a)", "unknown function 'tan'; choose from"),
        ("sinh(a)", "unknown function 'sinh'; choose from"),
        ("LOG(a)", "choose from .* natural logarithm"),
        ("log3(a)", "choose from .* natural logarithm"),
        ("log10 a", "needs round brackets"),
        ("log10(0)", "not a finite real"),
        ("log2(-1)", "not a finite real"),
        ("e^a", "write exp"),
        ("exp(a, b)", "one argument"),
        ("1/0", "not a finite real"),
        ("sqrt(-1)", "not a finite real"),
        ("9^9^9^9", "too large"),
        ("((9^900)^900)^900", "too large"),
        ("1e999999999", "too large"),
        ("(" * 500 + "a" + ")" * 500, "nested"),
        ("a.real", "found '.'"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(ModelError, match=message):
        parse(text, ["a", "b", "c", "beta"])


def test_a_risk_compounded_over_many_acts():
    assert float(parse("1 - (1 - 0.0001)^365")) == pytest.approx(1 - 0.9999**365)
    assert parse("(1 - 0.0001*a)^365").exp == 365


@given(st.text("ab01.e+-*/^(), ", max_size=12))
def test_any_text_is_read_or_refused_cleanly(text):
    try:
        assert parse(text, ["a", "b"]).free_symbols <= {a, b}
    except ModelError as error:
        assert str(error)
