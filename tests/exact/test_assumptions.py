"""Signs under assumptions, against hand results and against evaluation at random points."""

import random

import pytest
from flint import fmpq

from hivmodels.exact.assumptions import ANY_SIGN, NEGATIVE, NOT_NEGATIVE, NOT_POSITIVE, POSITIVE, ZERO, Assumptions
from hivmodels.exact.reading import RatioReader

read = RatioReader(["a", "b", "c"], {})


@pytest.mark.parametrize(
    ("assumed", "signs", "quantity", "expected"),
    [
        ("a/(b + c) - 1", NEGATIVE, "b + c - a", POSITIVE),
        ("a/(b + c) - 1", NEGATIVE, "b - a", ANY_SIGN),
        ("a/(b + c) - 1", NOT_POSITIVE, "b + c - a", NOT_NEGATIVE),
        ("a/(b + c) - 1", NOT_POSITIVE, "b + 2*c - a", POSITIVE),
        ("a/(b + c) - 1", NOT_POSITIVE, "1/(b + c - a)", ANY_SIGN),
        ("a + b - c", NEGATIVE, "(a - c)*(b - c)", POSITIVE),
        ("a - b*c", POSITIVE, "b*c - 2*a", NEGATIVE),
        ("a - b", ZERO, "a^2 - b^2", ZERO),
        ("1/(a - b)", POSITIVE, "b - a", NEGATIVE),
        ("a + b", POSITIVE, "(a - b)^2", NOT_NEGATIVE),
    ],
)
def test_a_sign_follows_from_an_assumption_only_where_it_does_by_hand(assumed, signs, quantity, expected):
    assert Assumptions().adding(read(assumed), signs).signs(read(quantity)) == expected


def test_assumptions_chain():
    ordered = Assumptions().adding(read("b - a"), POSITIVE).adding(read("c - b"), POSITIVE)
    assert ordered.signs(read("c - a")) == POSITIVE


def test_no_point_that_meets_the_assumptions_has_a_sign_that_was_ruled_out():
    rng = random.Random(0)

    def draw():
        monomials = rng.sample(["1", "a", "b", "c", "a*b", "b*c"], 3)
        return read(" + ".join(f"({rng.randint(-2, 2)})*{x}" for x in monomials))

    def sign(ratio, point):
        value = ratio.top(*point)
        return (value > 0) - (value < 0)

    points = [[fmpq(rng.randint(1, 5), 2) for _ in "abc"] for _ in range(60)]
    decided = 0
    for _ in range(150):
        assumed = [(draw(), rng.choice([POSITIVE, NOT_NEGATIVE, ZERO, NEGATIVE])) for _ in range(2)]
        assumptions = Assumptions().adding(*assumed[0]).adding(*assumed[1])
        quantity = draw() + assumed[0][0]
        possible = assumptions.signs(quantity)
        seen = {sign(quantity, x) for x in points if all(sign(ratio, x) in signs for ratio, signs in assumed)}
        assert seen <= possible
        decided += bool(seen) and possible != ANY_SIGN
    assert decided > 10
