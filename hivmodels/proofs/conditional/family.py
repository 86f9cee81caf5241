"""A model at all the parameter values that meet one case of a theorem's condition.

The relations of the case become assumptions on the parameters. A relation between R₀ and 1 is one about J = F − V, the
Jacobian of the infected states at the disease-free state: its leading eigenvalue has the sign of R₀ − 1 (see
verifier/linear.py). So a condition that is typed as R0 < 1, and one that is typed as a formula, both say something of
that sign, and both give inequalities between the parameters.

The link is simplest if J = A + uvᵀ, where u and v have no negative entry, and A is cooperative and stable. The leading
eigenvalue then has the sign of R − 1, where R = vᵀ(−A⁻¹)u. Otherwise the pivots of −J give the link.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import sympy
from sympy import Expr

from hivmodels.errors import UndecidedError
from hivmodels.exact.assumptions import ANY_SIGN, NEGATIVE, POSITIVE, Assumptions, Signs
from hivmodels.exact.ratios import Ratio, composed
from hivmodels.exact.signs import has_no_negative_term, has_positive_terms, loses_in_proportion
from hivmodels.proofs.conditional.matrices import dot, is_stable, negate, pivots, solve, transpose
from hivmodels.proofs.conditional.statement import R0, allowed_signs, difference, value_at
from hivmodels.proofs.verifier.comparison import Values, checked_equilibrium, infected_jacobian
from hivmodels.proofs.verifier.linear import Matrix, is_cooperative
from hivmodels.proofs.verifier.system import InvalidError, System, require
from hivmodels.proofs.verifier.theorems import Case
from hivmodels.proofs.verifier.witnesses import Formulas

#: What it means when one of these is raised: this argument does not go through.
UNPROVED = (InvalidError, UndecidedError)


class Hints(NamedTuple):
    """What the search suggests. Each is checked before it is used."""

    disease_free: Formulas | None = None
    F: Sequence[Sequence[str]] = ()
    #: Regions that solutions may tend to, each as the `bounds` of verifier/comparison.py.
    regions: Sequence[Sequence[Sequence[str]]] = ()


class Loop(NamedTuple):
    """For J = A + uvᵀ. Where the number is 1, `left` and `right` are the null vectors of J."""

    number: Ratio
    left: list[Ratio]
    right: list[Ratio]


def read_assumptions(system: System, relations: Sequence[Expr]) -> Assumptions:
    """The relations that can be read exactly. To leave one out only makes a proof harder."""
    assumptions = Assumptions()
    for relation in relations:
        try:
            ratio = system.convert.with_names({})(difference(_without_root(relation)))
        except UndecidedError:
            continue
        # Such a case would be proved for no values at all.
        if Assumptions().signs(ratio).isdisjoint(allowed_signs(relation)):
            raise UndecidedError("the condition puts a parameter on its limit; type that in the form delta == 0")
        assumptions = assumptions.adding(ratio, allowed_signs(relation))
    return assumptions


def _without_root(relation: Expr) -> Expr:
    """√a < 1 as a < 1. Both sides are squared only if neither can be negative."""
    factors = [factor for side in relation.args for factor in sympy.Mul.make_args(side)]
    roots = [x for x in factors if x.is_Pow and abs(x.exp) == sympy.S.Half]
    others = [x.as_base_exp()[0] for x in factors if x not in roots]
    if roots and all(x.is_Symbol or x.is_positive for x in others):
        return relation.func(*(side**2 for side in relation.args))
    return relation


def _signs_of_growth(relation: Expr) -> Signs:
    """The signs of R₀ − 1 that a relation leaves possible. Only a comparison of R₀ with a number says anything."""
    left, right = relation.args
    if left != R0 or not right.is_Rational:
        return ANY_SIGN
    allowed = allowed_signs(relation)
    if right == 1:
        return allowed
    side = 1 if right > 1 else -1
    return ANY_SIGN if -side in allowed else frozenset({side})


class Family:
    """Its system has a variable for each state's endemic value too, after those of the parameters."""

    def __init__(self, case: Case, relations: Sequence[Expr], hints: Hints) -> None:
        if case.general is None:
            raise UndecidedError("solutions were not shown to stay positive for all values")
        self.case = case
        self.relations = relations
        self.hints = hints
        general = case.general
        endemic = [value_at("endemic", name) for name in general.states]
        free = [*general.free, *(symbol.name for symbol in endemic)]
        self.system = System(case.equations, general.groups, free=free, shares=general.shares)
        self.endemic_values = [self.system.convert(symbol) for symbol in endemic]
        self._given = read_assumptions(self.system, relations)
        self._given_growth = ANY_SIGN.intersection(*map(_signs_of_growth, relations))

    @cached_property
    def rest(self) -> Values:
        """The disease-free state, followed by the other variables."""
        if self.hints.disease_free is None:
            raise UndecidedError("no disease-free state was found whose formula is a quotient of polynomials")
        rest = checked_equilibrium(self.system, self.hints.disease_free)
        is_empty = all(rest[i].is_zero for i in self.system.infected)
        require(self.system.infected and is_empty and all(map(has_no_negative_term, rest)), "the state is disease-free")
        require(all(has_positive_terms(composed(x, rest) ** 2) for x in self.system.divisors), "the rates are defined")
        return rest

    @cached_property
    def jacobian(self) -> Matrix:
        """J, which is cooperative."""
        return infected_jacobian(self.system, self.rest)

    @cached_property
    def loop(self) -> Loop | None:
        for u, v in self._rank_one_parts():
            A = []
            for row, factor in zip(self.jacobian, u, strict=True):
                A.append([entry - factor * other for entry, other in zip(row, v, strict=True)])
            are_rates = all(self.system.is_fixed(x) and has_no_negative_term(x) for x in [*u, *v])
            if are_rates and is_cooperative(A) and is_stable(A, self._given):
                left = solve(transpose(negate(A)), v, self._given)
                right = solve(negate(A), u, self._given)
                return Loop(dot(v, right), left, right)
        return None

    def _rank_one_parts(self) -> Iterator[tuple[list[Ratio], list[Ratio]]]:
        """Candidates for u and v: each row of F, with the multiples of it that the other rows are."""
        read = self.system.convert.with_names({})
        F = [list(map(read, row)) for row in self.hints.F]
        for v in F:
            column = next((j for j, entry in enumerate(v) if not entry.is_zero), None)
            if column is not None:
                factors = [row[column] / v[column] for row in F]
                are_multiples = [row == [c * x for x in v] for c, row in zip(factors, F, strict=True)]
                yield [c * read.number(int(is_so)) for c, is_so in zip(factors, are_multiples, strict=True)], v

    @cached_property
    def assumptions(self) -> Assumptions:
        """The relations of the case, with what R₀'s side of 1 says about the parameters."""
        assumptions = self._given
        with suppress(*UNPROVED):
            if self._given_growth != ANY_SIGN and self.loop:
                assumptions = assumptions.adding(self.loop.number - self.system.convert.number(1), self._given_growth)
            elif self._given_growth == NEGATIVE:
                for pivot in pivots(negate(self.jacobian)):
                    assumptions = assumptions.adding(pivot, POSITIVE)
        return assumptions

    @cached_property
    def growth(self) -> Signs:
        """The signs that J's leading eigenvalue, and so R₀ − 1, may have."""
        jacobian = self.jacobian  # without it, R₀ says nothing certain
        if len(self._given_growth) == 1:
            return self._given_growth
        if self.loop:
            return self._given_growth & self._given.signs(self.loop.number - self.system.convert.number(1))
        for pivot in pivots(negate(jacobian)):
            signs = self._given.signs(pivot)
            if signs != POSITIVE:
                return POSITIVE if signs == NEGATIVE else self._given_growth
        return NEGATIVE

    @cached_property
    def fed_states(self) -> set[int]:
        """The states with x′ ≥ a − Cx for some constant a > 0. A bounded solution keeps them away from zero."""
        system = self.system
        fed = set()
        for i in system.uninfected:
            rate = system.rates[i]
            with suppress(UndecidedError):
                top, bottom = (x.subs(dict.fromkeys(system.infected, 0)) for x in (rate.top, rate.bottom))
                without_infection = Ratio.of(top, bottom)
                inflow = system.constant_term(without_infection)
                is_constant = system.is_fixed(inflow) and has_positive_terms(inflow)
                if is_constant and loses_in_proportion(rate - inflow, i, range(system.size)):
                    fed.add(i)
        return fed
