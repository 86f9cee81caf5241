import pytest
import sympy
from sympy import Matrix, Rational

from hivmodels import ModelError, load, parse
from hivmodels.papers.shared import Notation

MODEL = load("udoo").set(b=0.03, mu=0.01, alpha_0=0.1, k=0.1, T=10)
ABBREVIATIONS = {"twice": parse("2*g"), "g": parse("b - mu"), "alpha": parse("alpha_0*exp(-k*T)")}
NOTATION = Notation(MODEL, ABBREVIATIONS)


def test_an_abbreviation_may_use_a_later_one():
    assert NOTATION.expand(parse("twice + x")) == parse("2*b - 2*mu + x")


def test_values_are_exact_and_follow_the_model():
    assert NOTATION.at(parse("twice")) == Rational(1, 25)
    assert NOTATION.at(parse("twice*x"), MODEL.set(mu=0.02)) == parse("x/50")
    assert NOTATION.at(parse("alpha")) == sympy.exp(-1) / 10


def test_matrices_and_plain_numbers():
    assert NOTATION.at(Matrix([parse("g"), 1])) == Matrix([Rational(1, 50), 1])
    assert NOTATION.expand(3) == NOTATION.at(3) == 3


def test_a_rounded_part_is_a_fraction_in_any_power():
    notation = Notation(MODEL, ABBREVIATIONS, rounded=[parse("exp(-k*T)")])
    assert notation.at(parse("alpha^2")) == Rational("0.0367879441171") ** 2


def test_a_circular_abbreviation_is_refused():
    with pytest.raises(ModelError, match="circular"):
        Notation(MODEL, {"p": parse("q"), "q": parse("p + 1")})


def test_the_record_that_the_manual_names_is_where_it_says():
    from hivmodels.papers.shared import CertifiedEquilibrium

    assert CertifiedEquilibrium(prevalence=0.1, stable=True).stability == "stable"
