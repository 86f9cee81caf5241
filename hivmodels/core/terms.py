"""A model's equations as canonical terms, and the questions that can be asked of one term."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy
from sympy import Expr, Symbol

from hivmodels.core.canonical import Context, Terms, as_sum, canonical_terms, divisors_of
from hivmodels.core.slopes import values_at
from hivmodels.errors import ModelError
from hivmodels.syntax.arithmetic import evaluate
from hivmodels.syntax.expressions import TIME
from hivmodels.syntax.inlining import Inliner


@dataclass(frozen=True, eq=False)
class TermTable:
    """The part of a model from which its meaning is decided."""

    #: Each state's rate of change, with definitions left as names.
    equations: Mapping[str, Expr]
    #: The definitions, but for tables of times, which stay as names.
    definitions: Mapping[str, Expr]
    #: The parameters that are given in terms of others.
    derived: Mapping[str, Expr]
    infected: Collection[str]
    not_people: Collection[str]
    #: The value of every parameter and table at time 0.
    values: Mapping[str, float]
    start: Mapping[str, float]

    @cached_property
    def states(self) -> frozenset[Symbol]:
        return frozenset(map(Symbol, self.equations))

    @cached_property
    def write_out(self) -> Inliner:
        """Replaces definitions and derived parameters, so that a part is the same whether or not it has a name."""
        return Inliner({**self.derived, **self.definitions})

    @cached_property
    def open_definitions(self) -> Inliner:
        """Replaces only what can never be set. A definition in t alone can be, once the clock is stopped."""
        opened = {}
        for name, formula in self.definitions.items():
            used = self.write_out(formula).free_symbols
            if used & self.states or TIME not in used:
                opened[name] = formula
        return Inliner(opened)

    @cached_property
    def point(self) -> dict[str, float]:
        """The parameters, and a state near the start at which no class is empty."""
        trace = 1e-3 * (max(map(abs, self.start.values())) or 1.0)
        return {TIME.name: 0.0, **self.values} | {name: abs(x) + trace for name, x in self.start.items()}

    @cached_property
    def _context(self) -> Context:
        return Context(self.states, frozenset(map(Symbol, self.infected)), _Point(self.point))

    @cached_property
    def terms(self) -> dict[str, Terms]:
        return {name: self.terms_of(rate) for name, rate in self.equations.items()}

    @cached_property
    def idle(self) -> list[str]:
        """The uninfected states on which no rate depends."""
        used = set().union(*(self.write_out(rate).free_symbols for rate in self.equations.values()))
        return [name for name in self.equations if Symbol(name) not in used and name not in self.infected]

    def terms_of(self, expression: Expr) -> Terms:
        return canonical_terms(self.write_out(expression), self._context)

    def named_terms_of(self, expression: Expr) -> Terms:
        """The terms with everything that can be set left as a name. They stay valid whatever it is set to."""
        return canonical_terms(self.open_definitions(expression), self._context)

    def value(self, terms: Terms) -> float:
        return evaluate(as_sum(terms), self._context.point)

    def factors(self, product: Expr) -> frozenset[str]:
        """The states that are factors of a product: S and I, for βSI/N."""
        return frozenset(x.name for x in raised(product) & self.states)

    def owners(self, product: Expr) -> frozenset[str]:
        """The states whose emptying makes a product zero. Only they can lose people at that rate."""
        return frozenset(x.name for x in _vanishes_with(product, self.states))

    def parameters(self, product: Expr) -> set[Symbol]:
        return product.free_symbols - self.states

    def is_share(self, product: Expr, whole: Expr) -> bool:
        """Whether a product is `whole` times a factor that can stand for a proportion, as pγI is of γI."""
        if not whole.free_symbols <= product.free_symbols or product == whole:
            return False
        ratio = product / whole
        divides_by_a_name = any(exponent.is_negative and base.is_Symbol for base, exponent in _powers(ratio))
        has_new_state = bool(self.factors(ratio) - self.factors(whole))
        return not divides_by_a_name and not has_new_state and not set(divisors_of(whole)) - set(divisors_of(product))

    def linear_in(self, product: Expr) -> str | None:
        """The state that a product is a constant multiple of, if there is one: E, for σE."""
        _, shape = product.as_independent(*self.states, as_Add=False)
        return shape.name if shape in self.states else None

    def summed_together(self) -> list[set[str]]:
        """The sets of states whose plain sum is a divisor, as in standard incidence."""
        divisors: set[Expr] = set()
        for terms in self.terms.values():
            divisors.update(*map(divisors_of, terms))
        return [{x.name for x in divisor.args} for divisor in divisors if self.states.issuperset(divisor.args)]


class _Point(dict[str, float]):
    """A name that has no value of its own, such as an implicit class, counts as 1."""

    def __missing__(self, name: str) -> float:
        return 1.0


def _powers(product: Expr) -> list[tuple[Expr, Expr]]:
    return [factor.as_base_exp() for factor in sympy.Mul.make_args(product)]


@lru_cache(maxsize=16384)
def raised(product: Expr) -> frozenset[Symbol]:
    """The names that a product holds to a positive power."""
    return frozenset(base for base, exponent in _powers(product) if base.is_Symbol and not exponent.is_negative)


@lru_cache(maxsize=16384)
def _vanishes_with(product: Expr, states: frozenset[Symbol]) -> frozenset[Symbol]:
    owners = set(raised(product) & states)
    for factor in sympy.Mul.make_args(product):
        if isinstance(factor, sympy.Function | sympy.Min | sympy.Max):  # min(I, cap) and tanh(aI) vanish with I too
            owners.update(state for state in factor.free_symbols & states if _is_zero_without(factor, state))
    return frozenset(owners)


def _is_zero_without(factor: Expr, state: Symbol) -> bool:
    try:
        return bool(values_at([factor], {state: sympy.S.Zero})[factor] == 0)
    except (ModelError, ValueError, TypeError):
        return False
