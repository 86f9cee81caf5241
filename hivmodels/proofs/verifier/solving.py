"""Every real solution of a polynomial system that has finitely many, exactly.

A Gröbner basis turns "multiply by t" into a matrix, for a linear form t in the unknowns. If t tells the solutions
apart, every unknown is a polynomial in t, and t runs over the roots of the matrix's minimal polynomial. This is known
as the shape lemma.

Reference: T. Becker and V. Weispfenning, Gröbner Bases, Springer, 1993.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import lcm, prod

from flint import arb, arb_poly, fmpq, fmpq_mat, fmpq_mpoly_ctx, fmpq_poly, fmpz_mpoly, fmpz_mpoly_ctx

from hivmodels.errors import UndecidedError
from hivmodels.exact.balls import BITS, precise
from hivmodels.exact.ratios import Polynomial, divides, factors_of, polynomial_at
from hivmodels.exact.roots import isolated_roots
from hivmodels.exact.signs import without_positive_factors
from hivmodels.proofs.verifier.groebner import groebner

MAX_SOLUTIONS = 80


class NotFiniteError(UndecidedError):
    """The solutions, real or complex, form a curve or a surface."""


@dataclass(frozen=True)
class Point:
    """A real point whose coordinates are polynomials in t, a root of the irreducible polynomial `minimal`."""

    minimal: fmpq_poly
    #: Which real root, counted from the smallest.
    index: int
    coordinates: tuple[fmpq_poly, ...]

    def is_zero_of(self, polynomial: Polynomial) -> bool:
        """Exact, since a polynomial in t vanishes at a root of `minimal` only if `minimal` divides it."""
        value = polynomial_at(polynomial, self.coordinates, fmpq_poly(0))
        return bool((value % self.minimal).is_zero())

    def enclose(self, values: Sequence[fmpq_poly]) -> list[arb]:
        """Balls around exact values, each narrow beside its own size. A zero is exact."""
        bits = 2 * BITS
        while True:
            with precise(bits):
                root = isolated_roots(self.minimal)[self.index]
                balls = [arb_poly(value)(root) for value in values]
            if all(ball.rel_accuracy_bits() > BITS for ball in balls):
                return balls
            bits *= 2


class Ideal:
    """The consequences of some equations, through a Gröbner basis."""

    def __init__(self, equations: Sequence[Polynomial], nonzero: Sequence[Polynomial] = ()) -> None:
        # Two more variables: w·(the product of `nonzero`) = 1 rules out its zeros, and the last one keeps a scale.
        self.count = equations[0].context().nvars()
        self.ring = fmpz_mpoly_ctx.get(("x", self.count + 2), "degrevlex")
        *self.unknowns, self.tag = self.ring.gens()
        inverse = self.unknowns[-1] * prod(map(self._lifted, nonzero)) - 1
        self.basis = groebner([*(self._lifted(equation) for equation in equations if equation), inverse])

    def _lifted(self, polynomial: Polynomial) -> fmpz_mpoly:
        """A multiple of the polynomial with whole coefficients, in the ring with the two extra variables."""
        scale = lcm(*(int(coefficient.q) for coefficient in polynomial.coeffs()))
        unused = (0,) * (self.count + 2 - polynomial.context().nvars())
        return self.ring.from_dict({(*powers, *unused): (scale * c).p for powers, c in polynomial.terms()})

    def keep_positive(self, positive: Sequence[int]) -> None:
        """Shed solutions at which one of these unknowns is not positive, by dividing out factors of one sign."""
        # Factor over the rationals, since fmpz_mpoly.factor overflows in python-flint 0.9.
        rational = fmpq_mpoly_ctx.get(("x", self.count + 2), "degrevlex")
        while True:
            stripped = [without_positive_factors(rational.from_dict(x.to_dict()), positive) for x in self.basis]
            if all(new.total_degree() == old.total_degree() for new, old in zip(stripped, self.basis, strict=True)):
                return
            self.basis = groebner(list(map(self._lifted, stripped)))

    @property
    def is_inconsistent(self) -> bool:
        """Whether the equations have no solution at all, not even a complex one."""
        return any(polynomial.is_constant() and not polynomial.is_zero() for polynomial in self.basis)

    def _standard_monomials(self) -> list[fmpz_mpoly]:
        """Those that no leading monomial divides. They are a basis for polynomials on the set of solutions."""
        leading = [polynomial.monomial(0) for polynomial in self.basis]
        # The solutions are finitely many exactly when each unknown has a pure power among the leading monomials.
        for i in range(len(self.unknowns)):
            if not any(sum(powers) == powers[i] for powers in leading):
                raise NotFiniteError("the equilibria are not isolated")
        monomials = [self.ring.constant(1)]
        for monomial in monomials:  # the list grows as it is read
            for multiple in (monomial * unknown for unknown in self.unknowns):
                powers = multiple.monomial(0)
                if not any(divides(lead, powers) for lead in leading) and multiple not in monomials:
                    monomials.append(multiple)
            if len(monomials) > MAX_SOLUTIONS:
                raise UndecidedError(f"the equations for the equilibria have over {MAX_SOLUTIONS} complex solutions")
        return monomials

    def _times(self, factor: fmpz_mpoly, monomials: Sequence[fmpz_mpoly]) -> fmpq_mat:
        """The matrix of multiplication by `factor`. FLINT's remainder has lost its scale, which the tag restores."""
        columns = []
        for monomial in monomials:
            remainder = (factor * monomial + self.tag).reduction_primitive_part(self.basis).to_dict()
            scale = remainder[self.tag.monomial(0)]
            columns.append([fmpq(remainder.get(m.monomial(0), 0), scale) for m in monomials])
        return fmpq_mat(columns).transpose()

    def real_points(self) -> Iterator[Point]:
        """Each real solution, once. Raises `NotFiniteError` unless the complex ones are finitely many."""
        if self.is_inconsistent:
            return
        shape = self._shape()
        if shape is None:
            self._make_solutions_simple()
            shape = self._shape()
        if shape is None:
            raise UndecidedError("no linear form was found that tells the equilibria apart")
        minimal, coordinates = shape
        for factor in factors_of(minimal):
            for index in range(len(isolated_roots(factor))):
                yield Point(factor, index, tuple(x % factor for x in coordinates))

    def _make_solutions_simple(self) -> None:
        """Add each unknown's minimal polynomial without its repeated roots.

        The solutions stay the same and, by Seidenberg's lemma, none is then multiple.
        """
        monomials = self._standard_monomials()
        square_free = []
        for unknown in self.unknowns:
            minimal = self._times(unknown, monomials).minpoly()
            coefficients = (minimal / minimal.gcd(minimal.derivative())).numer().coeffs()
            square_free.append(sum(c * unknown**n for n, c in enumerate(coefficients)))
        self.basis = groebner([*self.basis, *square_free])

    def _shape(self) -> tuple[fmpq_poly, list[fmpq_poly]] | None:
        """The polynomial whose roots are t, and each unknown in terms of t; or None if no t that was tried will do.

        A polynomial on the solutions is a vector in the n standard monomials. If 1, t, …, tⁿ⁻¹ are independent, they
        are a basis too, and one linear solve writes tⁿ and every unknown in it.
        """
        monomials = self._standard_monomials()
        size = len(monomials)
        unknowns = self.unknowns[: self.count]
        one = fmpq_mat(size, 1, [1] + [0] * (size - 1))
        for base in (0, 2, 3, 7):
            t = sum(base**i * x for i, x in enumerate(unknowns))
            times_t = self._times(t, monomials)
            powers_of_t = [one]
            for _ in range(size):
                powers_of_t.append(times_t * powers_of_t[-1])
            basis = _side_by_side(powers_of_t[:size])
            if basis.rank() == size:
                targets = [powers_of_t[size], *(self._times(x, monomials) * one for x in unknowns)]
                solved = basis.solve(_side_by_side(targets))
                highest_power, *coordinates = map(fmpq_poly, solved.transpose().tolist())
                return fmpq_poly([0, 1]) ** size - highest_power, coordinates
        return None


def _side_by_side(columns: Sequence[fmpq_mat]) -> fmpq_mat:
    return fmpq_mat([column.entries() for column in columns]).transpose()
