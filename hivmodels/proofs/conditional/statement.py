"""A theorem as a paper states it, and its condition as a list of cases."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, product
from typing import Any, Literal

import sympy
from sympy import Expr, Symbol

from hivmodels.errors import TooLargeError
from hivmodels.syntax.arithmetic import nodes, substitute
from hivmodels.syntax.switches import And, AtLeast, AtMost, Equal, Greater, Less, Not, Or, Relation, Unequal

#: The spectral radius of FV⁻¹. Typed text has its subscripts lowered to digits, so no name of a model is this one.
R0 = Symbol("R₀")
MAX_CASES = 16

Kind = Literal["globally_stable", "locally_stable", "unstable", "endemic_count", "bifurcation", "invariant"]
_OPPOSITE = {Less: AtLeast, AtLeast: Less, Greater: AtMost, AtMost: Greater, Equal: Unequal, Unequal: Equal}


@dataclass(frozen=True)
class Statement:
    """Every formula is in the states and the input parameters, with the definitions written out."""

    kind: Kind
    #: "disease_free" or "endemic"; a number of equilibria; "forward" or "backward"; or the inequalities of a region.
    conclusion: Any
    #: It may use `R0`. A theorem with no condition has 1.
    condition: Expr = sympy.S.One
    #: The printed Lyapunov function, which may use the symbols of `value_at`.
    lyapunov: Expr | None = None
    castillo_chavez: bool = False
    #: The inequalities of the paper's invariant regions. Its printed proof is not blamed for a failure outside them.
    papers_region: tuple[Expr, ...] = ()

    def rewritten(self, rewrite: Callable[[Expr], Expr]) -> "Statement":
        """A copy with every formula rewritten."""
        return replace(
            self,
            conclusion=tuple(map(rewrite, self.conclusion)) if self.kind == "invariant" else self.conclusion,
            condition=rewrite(self.condition),
            lyapunov=None if self.lyapunov is None else rewrite(self.lyapunov),
            papers_region=tuple(map(rewrite, self.papers_region)),
        )


def value_at(equilibrium: str, state: str) -> Symbol:
    """The symbol for a state's value at the "endemic" or the "disease_free" equilibrium."""
    return Symbol(f"{equilibrium}({state})")


def difference(relation: Expr) -> Expr:
    """The left side less the right."""
    left, right = relation.args
    return left - right


def allowed_signs(relation: Expr) -> frozenset[int]:
    """The signs of that difference with which the relation holds."""
    return frozenset(sign for sign in (-1, 0, 1) if relation.value(sign, 0))


def condition_cases(condition: Expr, is_negated: bool = False) -> list[list[Expr]]:
    """Lists of relations. The condition holds exactly where all the relations of some list do."""
    if condition.is_Number:
        return [[]] if bool(condition) != is_negated else []
    if isinstance(condition, Not):
        return condition_cases(condition.args[0], not is_negated)
    if isinstance(condition, Relation):
        relation = _OPPOSITE[type(condition)](*condition.args) if is_negated else condition
        spread = _spread_over_extreme(relation)
        return [[relation]] if spread is None else condition_cases(spread)
    parts = [condition_cases(part, is_negated) for part in condition.args]
    if isinstance(condition, Or) != is_negated:
        return list(chain(*parts))
    cases: list[list[Expr]] = [[]]
    for part in parts:
        cases = [first + second for first, second in product(cases, part)]
        if len(cases) > MAX_CASES:
            raise TooLargeError(f"the condition has more than {MAX_CASES} cases")
    return cases


def _spread_over_extreme(relation: Expr) -> Expr | None:
    """max(a, b) < c as "a < c and b < c", and likewise for the others. None if it is of no such form."""
    left, right = relation.args
    if not isinstance(left, sympy.Max | sympy.Min) or isinstance(relation, Equal | Unequal):
        return None
    is_upper_bound = isinstance(relation, Less | AtMost)
    join = And if is_upper_bound == isinstance(left, sympy.Max) else Or
    return join(*(relation.func(part, right) for part in left.args))


def without_extremes(formulas: Sequence[Expr], states: Sequence[Symbol]) -> list[tuple[list[Expr], list[Expr]]]:
    """Split a bound such as Λ/min(μ, d) into cases. Each has its relations, and the formulas as they then read."""
    extremes = (node for node in nodes(*formulas) if isinstance(node, sympy.Max | sympy.Min))
    extreme = next((node for node in extremes if not node.has(*states)), None)
    if extreme is None:
        return [([], list(formulas))]
    beats = AtLeast if isinstance(extreme, sympy.Max) else AtMost
    cases = []
    for winner in extreme.args:
        relations = [beats(winner, other) for other in extreme.args if other != winner]
        replaced = [substitute(formula.xreplace({extreme: winner}), {}) for formula in formulas]
        cases += [(relations + more, rest) for more, rest in without_extremes(replaced, states)]
        if len(cases) > MAX_CASES:
            raise TooLargeError(f"the region has more than {MAX_CASES} cases")
    return cases
