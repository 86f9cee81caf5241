"""What a model file says, and what can be read off from that. model.py adds the ways to change it."""

import math
import numbers
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property, wraps
from typing import Any, Self, TypeAlias, TypeVar

import sympy
from sympy import Expr, Symbol

from hivmodels.core.flows import Flow, Split, net_rates
from hivmodels.core.meaning import Meaning
from hivmodels.core.splitting import split_into_flows
from hivmodels.core.tables import Table
from hivmodels.core.terms import TermTable
from hivmodels.errors import ModelError, check_keys, unknown
from hivmodels.syntax.arithmetic import check_numbers, evaluate, exact, nodes, substitute
from hivmodels.syntax.expressions import TIME, parse
from hivmodels.syntax.inlining import Inliner, dependency_order
from hivmodels.syntax.switches import Relation

T = TypeVar("T")
AnyModel = TypeVar("AnyModel", bound="Description")
Value: TypeAlias = float | str | Expr
#: The longest formula that a timed change leaves exact. Hundreds of changes in a row could pass it.
_MAX_EXACT_LENGTH = 90


@dataclass(frozen=True)
class Note:
    """What a state or parameter means, where its value comes from, and the values it may take."""

    meaning: str = ""
    unit: str = ""
    source: str = ""
    min: float = 0.0
    max: float = math.inf


@dataclass(frozen=True)
class Change:
    """New `values` for parameters, and `moves` for states, at a time. Each formula uses the values just before."""

    at: Expr
    values: Mapping[str, Expr]
    moves: Mapping[str, Expr] = field(default_factory=dict)
    #: Whether an output at that very time is taken before the change.
    is_after: bool = False


def structural(function: Callable[[AnyModel], T]) -> Callable[[AnyModel], T]:
    """Remember a result that depends on a model's equations but not on its parameter values."""

    @wraps(function)
    def remembered(model: AnyModel) -> T:
        if function not in model._memo:
            model._memo[function] = function(model)
        return model._memo[function]

    return remembered


@dataclass(frozen=True, eq=False, repr=False)
class Description:
    """One field for each key of a model file, and `groups`."""

    name: str
    initial: Mapping[str, Expr]
    infected: tuple[str, ...]
    parameters: Mapping[str, Expr]
    #: The model itself, if it was typed as flows. Otherwise a view of its equations, which adds up to them.
    flows: tuple[Flow, ...]
    #: The equations, if the model was typed as equations.
    typed: Split | None = None
    definitions: Mapping[str, Expr] = field(default_factory=dict)
    #: The definitions that were given as tables of times.
    tables: Mapping[str, Table] = field(default_factory=dict)
    changes: tuple[Change, ...] = ()
    #: What the user said of the model's meaning. Read `meaning`, which also has what follows from the equations.
    not_people: tuple[str, ...] = ()
    population: Expr | None = None
    new_infections: Mapping[str, Expr] = field(default_factory=dict)
    #: The [claims] table as written: what a paper printed about this model.
    claims: Mapping[str, Any] = field(default_factory=dict)
    notes: Mapping[str, Note] = field(default_factory=dict)
    time_unit: str = ""
    #: Where the model was published.
    source: str = ""
    #: The [[theorems]] tables as written: what a paper states for all parameter values.
    theorems: tuple[Mapping[str, Any], ...] = field(default=(), kw_only=True)
    #: Empty for a model in counts. In proportions, the sets of states that each sum to 1.
    groups: tuple[tuple[str, ...], ...] = ()

    def __post_init__(self) -> None:
        if self.typed and self.typed.flows is not self.flows:  # a copy that is given other flows is defined by them
            object.__setattr__(self, "typed", None)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_memo": {}}  # compiled functions do not pickle

    @cached_property
    def _memo(self) -> dict[object, Any]:
        """The results of `structural` functions. Copies that differ only in their values share it."""
        return {}

    @cached_property
    def _unchanged(self) -> dict[str, float]:
        """The values of the inputs that this copy shares with its original, which need not be checked again."""
        return {}

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The states' names, in the order of every array of results."""
        return tuple(self.initial)

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The parameters that are given as numbers, and not in terms of other parameters."""
        return tuple(name for name, value in self.parameters.items() if value.is_Number or not value.free_symbols)

    def position(self, state: str) -> int:
        if state not in self.initial:
            raise KeyError(unknown("state", state, self.states))
        return self.states.index(state)

    def note(self, name: str) -> Note:
        return self.notes.get(name, Note())

    @cached_property
    def values(self) -> dict[str, float]:
        """Every parameter's value."""
        values = dict(self._unchanged)
        remaining = {name: formula for name, formula in self.parameters.items() if name not in values}
        for name in dependency_order(remaining):
            values[name] = self._checked_value(f"parameter {name}", self.parameters[name], values, self.note(name))
        return {name: values[name] for name in self.parameters}

    @cached_property
    def initial_values(self) -> dict[str, float]:
        """Every state's value at the start."""
        return {
            name: self._checked_value(f"the initial value of {name}", value, self.values, self.note(name))
            for name, value in self.initial.items()
        }

    def _checked_value(self, what: str, expression: Expr, values: Mapping[str, float], note: Note) -> float:
        """Evaluate the expression, and raise an error about `what` unless it is finite and within the note's limits."""
        number = evaluate(expression, values)
        if not math.isfinite(number):
            raise ModelError(f"{what} is not a finite real number")
        if not note.min <= number <= note.max:  # perhaps by rounding alone, as 1 − 0.9 − 0.1 is
            number = evaluate(self._evaluate_exactly(expression, {}, number), {})
        if number < note.min:
            limit = "negative" if note.min == 0 else f"below {note.min:g}"
            hint = "; to allow that, give it a min in the file: { value = …, min = -inf }" if note.min == 0 else ""
            raise ModelError(f"{what} is {number:g}, and cannot be {limit}{hint}")
        if number > note.max:
            raise ModelError(f"{what} is {number:g}, and cannot be above {note.max:g}")
        return number

    def _evaluate_exactly(self, expression: Expr, clock: Mapping[Symbol, Expr], rounded: float) -> Expr:
        """The value of a formula in the parameters, exactly; or `rounded`, if that would be too long."""
        inputs = {Symbol(name): self.parameters[name] for name in self.inputs}
        with suppress(ModelError):
            value = check_numbers(substitute(self.inline(expression), {**clock, **inputs}))
            if len(str(value)) <= _MAX_EXACT_LENGTH:
                return value
        return exact(rounded) if math.isfinite(rounded) else sympy.nan

    def value_at(self, expression: Expr, time: float = 0.0) -> float:
        """The value of a formula in the parameters and t, in floating point."""
        return evaluate(self.inline(expression), {TIME.name: time} | self.values)

    def exact_value(self, expression: Expr, time: Expr = sympy.S.Zero) -> Expr:
        """The value of a formula in the parameters and t."""
        return self._evaluate_exactly(expression, {TIME: time}, rounded=self.value_at(expression, evaluate(time, {})))

    @property
    @structural
    def timed_definitions(self) -> list[str]:
        """The definitions that follow the clock and no state, which `set` treats as parameters."""
        if self.declares_t:
            return []
        states = symbols(self.states)
        formulas = {name: self.inline(formula) for name, formula in self.definitions.items()}
        return [name for name, formula in formulas.items() if formula.has(TIME) and not formula.has(*states)]

    @property
    def names(self) -> tuple[str, ...]:
        """All that a formula may use."""
        return (TIME.name, *self.initial, *self.parameters, *self.definitions)

    def with_equations(self, equations: Mapping[str, Expr]) -> Self:
        """A copy with these equations, and with the flows into which they split."""
        split = split_into_flows(self._term_table(equations))
        return replace(self, flows=split.flows, typed=split)

    def _term_table(self, equations: Mapping[str, Expr]) -> TermTable:
        first_rows = {name: evaluate(table.values[0], self.values) for name, table in self.tables.items()}
        return TermTable(
            equations=equations,
            definitions={name: formula for name, formula in self.definitions.items() if name not in self.tables},
            derived={name: formula for name, formula in self.parameters.items() if formula.free_symbols},
            infected=self.infected,
            not_people=self.not_people,
            values=self.values | first_rows,
            start=self.initial_values,
        )

    @property
    @structural
    def meaning(self) -> Meaning:
        """The population and the new infections. Other values, from `set` or `start`, do not change what they are."""
        transfers = [change for change in self.changes if len(change.moves) > 1]
        return Meaning(
            table=self._term_table(self.equations),
            flows=self.flows,
            given_population=self.population,
            given_infections=self.new_infections,
            has_typed_flows=self.typed is None,
            is_in_proportions=bool(self.groups),
            moved_by_changes={name for change in transfers for name in change.moves},
        )

    def rewritten(self, rewrite: Callable[[Expr], Expr] = lambda rate: rate, /, **fields: Any) -> Self:
        """A copy with other fields, and with every rate rewritten. A state that `initial` no longer has is dropped."""
        kept = fields.get("initial", self.initial)
        flows = []
        for flow in self.flows:
            source = flow.source if flow.source in kept else None
            target = flow.target if flow.target in kept else None
            rate = rewrite(flow.rate)
            if (source or target) and rate != 0:
                flows.append(replace(flow, source=source, target=target, rate=rate))
        fields["flows"] = tuple(flows)
        if self.typed:
            equations = {name: rewrite(self.typed.equations[name]) for name in kept}
            fields["typed"] = Split(equations, fields["flows"], tuple(map(rewrite, self.typed.differences)))
        if self.population is not None:
            fields.setdefault("population", rewrite(self.population))
        infections = {name: rewrite(rate) for name, rate in self.new_infections.items()}
        return replace(self, new_infections=infections, **fields)

    def validated(self) -> Self:
        """Check every value against its limits, and return the model."""
        initial_values = self.initial_values  # computing them checks every parameter too
        for name, table in self.tables.items():
            for value in table.values:
                self._checked_value(f"a value of {name}", value, self.values, self.note(name))
        for group in self.groups:
            total = sum(initial_values[name] for name in group)
            if not math.isclose(total, 1):
                raise ModelError(
                    f"the proportions {', '.join(group)} must sum to 1, but their initial values sum to {total:g}"
                )
        return self

    def inline(self, expression: Expr) -> Expr:
        """The expression in states and input parameters alone."""
        return _inliner(self)(expression)

    @property
    def equations(self) -> dict[str, Expr]:
        """Each state's rate of change, as typed or as the sum of the typed flows. Definitions are left as names."""
        return dict(self.typed.equations) if self.typed else net_rates(self.flows, self.states)

    @property
    def rhs(self) -> dict[str, Expr]:
        """Each state's rate of change, in states and input parameters alone."""
        return dict(_rhs(self))

    @property
    @structural
    def rhs_by_flow(self) -> Mapping[str, Expr]:
        """The same functions with a term for each flow, so that taking away the new infections cancels them."""
        return {name: self.inline(rate) for name, rate in net_rates(self.flows, self.states).items()}

    @property
    @structural
    def names_used(self) -> frozenset[str]:
        """The states and input parameters that appear in `rhs`, and t if it does."""
        return frozenset(symbol.name for rate in self.rhs.values() for symbol in rate.free_symbols)

    @cached_property
    def shares(self) -> tuple[str, ...]:
        """The inputs that are at most 1: by their `max`, or because they stand in a factor such as 1 − εα."""
        subtracted = _subtracted_from_one(self)
        return tuple(
            name
            for name in self.inputs
            if self.note(name).max <= 1 or (name in subtracted and 0 <= self.values[name] <= 1)
        )

    @property
    def declares_t(self) -> bool:
        """Whether t is one of the model's own names, and so not the time."""
        return any(TIME.name in names for names in (self.initial, self.parameters, self.definitions))

    @property
    def depends_on_time(self) -> bool:
        return not self.declares_t and TIME.name in self.names_used

    @cached_property
    def switches_in_time(self) -> bool:
        return self.depends_on_time and any(condition.has(TIME) for condition in comparisons(self))

    @property
    def switches_on_states(self) -> bool:
        return any(condition.has(*symbols(self.states)) for condition in comparisons(self))

    def jacobian(self) -> sympy.Matrix:
        """The derivatives of the equations with respect to the states, as a SymPy matrix."""
        return sympy.Matrix(list(self.rhs.values())).jacobian(symbols(self.states))


def symbols(names: Iterable[str]) -> list[Symbol]:
    return [Symbol(name) for name in names]


def eliminate_first_proportions(groups: Iterable[Sequence[str]]) -> dict[Symbol, Expr]:
    """The first name of each group that sums to 1, as 1 minus the others."""
    return {Symbol(first): 1 - sympy.Add(*symbols(rest)) for first, *rest in groups}


def as_expression(value: object, names: Collection[str]) -> Expr:
    """A user's number or formula, as an exact expression in the given names."""
    if isinstance(value, str):
        return parse(value, names)
    if isinstance(value, Expr):
        check_keys(sorted(symbol.name for symbol in value.free_symbols), names, kind="name")
        return value
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return check_numbers(sympy.Rational(value.numerator, value.denominator))
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return exact(float(value))
    raise ModelError(f"expected a number or an expression, and found a value of type {type(value).__name__}")


@structural
def _inliner(model: Description) -> Inliner:
    derived = {name: value for name, value in model.parameters.items() if value.free_symbols}
    return Inliner({**derived, **model.definitions})


@structural
def _rhs(model: Description) -> dict[str, Expr]:
    return {name: model.inline(rate) for name, rate in model.equations.items()}


@structural
def comparisons(model: Description) -> list[Expr]:
    """Every comparison in the rates, such as t < 10."""
    return [node for node in nodes(*model.rhs.values()) if isinstance(node, Relation)]


@structural
def _subtracted_from_one(model: Description) -> frozenset[str]:
    """The names that are subtracted from 1, alone or in a product of parameters."""
    states = symbols(model.states)
    names = set()
    for node in nodes(*(model.inline(flow.rate) for flow in model.flows)):
        constant, others = node.as_coeff_Add()
        if abs(constant) != 1 or node.has(*states):
            continue
        for term in sympy.Add.make_args(others):
            factors = sympy.Mul.make_args(-constant * term)
            if all(factor.is_Symbol for factor in factors):
                names |= {factor.name for factor in factors}
    return frozenset(names)
