"""A Gröbner basis over the integers, by Buchberger's algorithm, with a bound on its work.

A set of polynomials is a Gröbner basis when the S-polynomial of every pair reduces to zero by it. A remainder that is
not zero lies in the same ideal, so it is added, and the pairs are tried again. Each round enlarges the ideal of the
leading terms, which cannot go on for ever. The order of monomials must be "degrevlex".

FLINT has one, but its coefficients swell: it takes minutes on eight states. Here all the S-polynomials of one degree
are reduced together, by linear algebra, and the basis is reduced after every round.

Reference: D. Cox, J. Little and D. O'Shea, Ideals, Varieties, and Algorithms, second edition, Springer, 1997.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

from flint import fmpz_mat, fmpz_mpoly, fmpz_mpoly_vec

from hivmodels.errors import UndecidedError
from hivmodels.exact.ratios import Powers, divides

#: The most work allowed: the bits in the basis, summed over every reduction by it.
MAX_WORK = 6_000_000_000


def groebner(equations: Sequence[fmpz_mpoly]) -> fmpz_mpoly_vec:
    """A basis of the same ideal, by which every S-polynomial reduces to zero."""
    ring = equations[0].context()
    work = 0
    new = list(equations)
    basis: list[fmpz_mpoly] = []
    while new:
        basis = _reduced([*basis, *_echelon(new)])
        vector = fmpz_mpoly_vec(basis, ring)
        bits = sum(c.bit_length() + 64 for f in basis for c in f.coeffs())
        new = []
        for pairs in _pairs_by_degree(basis):
            work += bits * len(pairs)
            if work > MAX_WORK:
                raise UndecidedError("the equations for the equilibria are too hard to solve exactly")
            remainders = [basis[i].spoly(basis[j]).reduction_primitive_part(vector) for i, j in pairs]
            new = [remainder for remainder in remainders if not remainder.is_zero()]
            if new:
                break
    return vector


def _pairs_by_degree(basis: Sequence[fmpz_mpoly]) -> list[list[tuple[int, int]]]:
    """The pairs that Buchberger's two criteria do not excuse, by the rising degree of their least common multiple.

    A pair is excused if its leading monomials are coprime. It is also excused if a third leading monomial divides
    their least common multiple, and has a smaller one with each of the two.
    """
    leading: list[Powers] = [tuple(map(int, f.monomial(0))) for f in basis]
    multiples = {(i, j): tuple(map(max, a, b)) for i, a in enumerate(leading) for j, b in enumerate(leading)}
    by_degree = defaultdict(list)
    for i, j in combinations(range(len(leading)), 2):
        multiple = multiples[i, j]
        are_coprime = sum(multiple) == sum(leading[i]) + sum(leading[j])
        if are_coprime:
            continue
        has_chain = any(
            divides(third, multiple) and multiple not in (multiples[i, k], multiples[j, k])
            for k, third in enumerate(leading)
        )
        if not has_chain:
            by_degree[sum(multiple)].append((i, j))
    return [by_degree[degree] for degree in sorted(by_degree)]


def _echelon(polynomials: Sequence[fmpz_mpoly]) -> list[fmpz_mpoly]:
    """Polynomials with the same linear span, and different leading monomials."""
    ring = polynomials[0].context()
    tables = [f.to_dict() for f in polynomials]
    monomials = ring.from_dict({powers: 1 for table in tables for powers in table}).monoms()
    matrix, _, rank = fmpz_mat([[table.get(powers, 0) for powers in monomials] for table in tables]).rref()
    return [ring.from_dict(dict(zip(monomials, row, strict=True))).primitive()[1] for row in matrix.tolist()[:rank]]


def _reduced(basis: list[fmpz_mpoly]) -> list[fmpz_mpoly]:
    """The same ideal, with no term of one polynomial divisible by the leading term of another."""
    ring = basis[0].context()
    waiting = list(basis)
    done: list[fmpz_mpoly] = []
    while waiting:
        waiting.sort(key=_degrevlex)
        remainder = waiting.pop(0).reduction_primitive_part(fmpz_mpoly_vec(done, ring))
        if remainder.is_zero():
            continue
        leading = remainder.monomial(0)
        reducible = [f for f in done if any(divides(leading, powers) for powers in f.monoms())]
        done = [f for f in done if f not in reducible]
        done.append(remainder)
        waiting += reducible
    return done


def _degrevlex(polynomial: fmpz_mpoly) -> tuple[int, list[int]]:
    """A key that sorts polynomials by their leading monomials."""
    return polynomial.total_degree(), [-power for power in reversed(polynomial.monomial(0))]
