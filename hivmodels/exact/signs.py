"""The one test of sign, and the one test that a quotient is bounded. Both look only at the coefficients.

A polynomial whose coefficients all have one sign has that sign wherever all its variables are positive. Any other range
of a variable is first turned into that one: a proportion p is written q/(1 + q), for example.
"""

from collections.abc import Callable, Collection, Iterable, Sequence

from hivmodels.exact.ratios import Polynomial, Powers, Ratio, divided_by_variable, factors_of, variables_in


def sign_of(polynomial: Polynomial) -> int:
    """+1 or −1 if every coefficient has that sign, and otherwise 0."""
    signs = {1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs()}
    return signs.pop() if len(signs) == 1 else 0


def has_positive_terms(ratio: Ratio) -> bool:
    """Whether the coefficients show it to be positive where all variables are."""
    return sign_of(ratio.top) * sign_of(ratio.bottom) > 0


def has_no_negative_term(ratio: Ratio) -> bool:
    return ratio.is_zero or has_positive_terms(ratio)


def without_positive_factors(polynomial: Polynomial, positive: Collection[int]) -> Polynomial:
    """A polynomial with the same zeros, among the points where these variables are positive."""
    kept = polynomial.context().constant(1)
    for factor in factors_of(polynomial):
        cannot_vanish = sign_of(factor) != 0 and variables_in(factor.degrees()) <= set(positive)
        if not cannot_vanish:
            kept *= factor
    return kept


def boundedness_test(denominator: Polynomial, may_vanish: Sequence[int]) -> Callable[[Powers], bool]:
    """A test of whether a monomial, over this denominator, stays bounded as the variables `may_vanish` tend to zero.

    SI/(S + I) does, since SI has the factor S, and no term of a positive denominator exceeds their sum.
    """
    if sign_of(denominator) <= 0:
        return lambda _: False
    terms = {tuple(powers[i] for i in may_vanish) for powers in denominator.monoms()}

    def has_a_term_as_factor(powers: Powers) -> bool:
        return any(all(powers[i] >= n for i, n in zip(may_vanish, term, strict=True)) for term in terms)

    return has_a_term_as_factor


def are_bounded(monomials: Iterable[Powers], denominator: Polynomial, may_vanish: Sequence[int]) -> bool:
    """Whether the denominator is positive, and every monomial passes its `boundedness_test`."""
    is_bounded = boundedness_test(denominator, may_vanish)
    return sign_of(denominator) > 0 and all(map(is_bounded, monomials))


def loses_in_proportion(rate: Ratio, state: int, may_vanish: Sequence[int]) -> bool:
    """The one test of positivity: whether x′ ≥ −Cx on bounded sets, for the variable x and its `rate`.

    Then x(t) ≥ x(0)·exp(−Ct), so x cannot reach zero. It is so if each negative term, divided by x, is bounded.
    """
    per_head = [divided_by_variable(powers, state) for powers, coefficient in rate.top.terms() if coefficient < 0]
    return are_bounded(per_head, rate.bottom, may_vanish)
