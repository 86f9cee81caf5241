import pytest
import sympy

from hivmodels.claims.ledger import Comparison, proved
from hivmodels.exact.algebra import factored, vanishes
from hivmodels.syntax.expressions import parse


def derived():
    return {"f": parse("a*(b + c)")}


@pytest.mark.parametrize(
    ("printed", "options", "verdict"),
    [
        ("a*b + a*c", {}, "holds"),
        ("a*b + c", {}, "false"),
        ("a*b + c", {"repairs": {"f": "a*b + a*c"}}, "typo"),
        ("a*b + c", {"repairs": {"f": "a*b - a*c"}}, "false"),
        ("a*b + c", {"damaged": "A letter is lost."}, "undetermined"),
    ],
)
def test_the_verdict_follows_from_the_algebra(printed, options, verdict):
    assert Comparison(derived, **options)({"f": printed}).verdict == verdict


def test_a_proof_with_a_failed_step_gives_no_verdict():
    finding = proved({"first": True, "second": False}, "holds", "All is well.")
    assert (finding.verdict, finding.evidence) == ("undetermined", "The check did not go through: second.")


def test_products_of_exponentials_cancel():
    assert vanishes(parse("exp(-(m + n)*t) - exp(-m*t)*exp(-n*t)"))
    assert not vanishes(parse("exp(-(m + n)*t) - exp(-m*t)*exp(n*t)"))


def test_a_factor_reads_one_minus_a_share():
    assert factored(parse("a*i - a*i^2")) == parse("a*i*(1 - i)")


def test_factoring_agrees_with_sympy():
    expression = parse("(a^2 - b^2)/(2*a*exp(-c) + 2*b*exp(-c)) + 1/a")
    assert sympy.simplify(factored(expression) - expression) == 0


def test_nothing_is_proved_by_no_steps():
    assert proved({}, "holds", "All is well.").verdict == Comparison(derived)({}).verdict == "undetermined"


@pytest.mark.parametrize(
    ("printed", "right", "verdict", "strength"),
    [
        ("x^(k + 1)", "x*x^k", "holds", "identity"),
        ("x^(k + 1)", "x^k", "false", "certificate"),
        ("log(a*b)", "log(a) + log(b)", "undetermined", "sampled"),
        ("sqrt(8*a^2*b)", "2*a*sqrt(2)*sqrt(b)", "holds", "identity"),
        ("sqrt((a - b)^2)", "a - b", "false", "certificate"),
        ("-sqrt(a)", "sqrt(a)", "false", "certificate"),
        ("1/(sqrt(a + b) + 1)", "(sqrt(a + b) - 1)/(a + b - 1)", "holds", "identity"),
        ("max(a, b)/c", "max(b/c, a/c)", "holds", "identity"),
        ("max(a, b)*(c - 2)", "max(a*(c - 2), b*(c - 2))", "false", "certificate"),
    ],
)
def test_a_comparison_that_cannot_decide_is_not_false(printed, right, verdict, strength):
    finding = Comparison(lambda: {"f": right})({"f": printed})
    assert (finding.verdict, finding.strength) == (verdict, strength)


@pytest.mark.parametrize(
    ("options", "verdict", "correction"),
    [
        ({}, "false", "a*(b + c)"),
        ({"repairs": {"f": "a*b + a*c"}}, "typo", "a*b + a*c"),
        ({"simplified": {"f": "a*b + a*c"}}, "false", "a*b + a*c"),
        ({"simplified": {"f": "a*b - a*c"}}, "false", "a*(b + c)"),
    ],
)
def test_a_row_shows_what_was_printed_and_only_a_correction_that_is_right(options, verdict, correction):
    finding = Comparison(derived, **options)({"f": "a*b + c"})
    assert finding.verdict == verdict
    assert parse(finding.printed.split("`")[1]) == parse("a*b + c")
    assert parse(finding.correction.split("`")[1]) == parse(correction)
