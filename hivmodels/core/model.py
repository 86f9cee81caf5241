"""A compartmental model, as its user typed it. Everything else in the package is derived from that."""

import math
import numbers
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property, wraps
from typing import Any, TypeAlias, TypeVar

import sympy
from sympy import Expr, Symbol

from hivmodels.core.arithmetic import check_numbers, evaluate, exact, nodes, substitute
from hivmodels.core.expressions import NAME, TIME, parse, plain_characters
from hivmodels.core.flows import Flow, Split, net_rates
from hivmodels.core.inlining import Inliner, dependency_order
from hivmodels.core.shown import Shown
from hivmodels.core.splitting import Splitter
from hivmodels.core.switches import Relation
from hivmodels.core.tables import Table
from hivmodels.core.terms import with_shortage
from hivmodels.errors import ModelError, check_keys, locating_errors, unknown

T = TypeVar("T")
Value: TypeAlias = float | str | Expr
#: The longest formula that a timed change leaves exact. Hundreds of changes in a row could pass it.
_LONGEST_EXACT = 90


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


@dataclass(frozen=True)
class Step:
    """A change in its place on the timeline, with the model on each side of it."""

    time: float
    exact_time: Expr
    change: Change
    before: "Model"
    after: "Model"


def structural(function: Callable[["Model"], T]) -> Callable[["Model"], T]:
    """Remember a result that depends on a model's equations but not on its parameter values."""

    @wraps(function)
    def remembered(model: "Model") -> T:
        if function not in model._memo:
            model._memo[function] = function(model)
        return model._memo[function]

    return remembered


@dataclass(frozen=True, eq=False, repr=False)
class Model(Shown):
    """An immutable model. Get one from `load` or `define`, and variants from `set` and `start`."""

    name: str
    initial: Mapping[str, Expr]
    infected: tuple[str, ...]
    parameters: Mapping[str, Expr]
    #: The model itself, if it was typed as flows. Otherwise a view of its equations, which adds up to them.
    flows: tuple[Flow, ...]
    definitions: Mapping[str, Expr] = field(default_factory=dict)
    new_infections: Mapping[str, Expr] = field(default_factory=dict)
    changes: tuple[Change, ...] = ()
    #: The [claims] table as written: what a paper printed about this model.
    claims: Mapping[str, Any] = field(default_factory=dict)
    notes: Mapping[str, Note] = field(default_factory=dict)
    time_unit: str = ""
    #: Empty for a model in counts. In proportions, the sets of states that each sum to 1.
    groups: tuple[tuple[str, ...], ...] = ()
    #: The definitions that were given as tables of times.
    tables: Mapping[str, Table] = field(default_factory=dict)
    #: States such as virus or mosquitoes, which prevalence leaves out.
    not_people: tuple[str, ...] = ()
    #: Where the model was published.
    source: str = ""
    #: The time at which `at` stopped the clock, if it did.
    frozen_at: float | None = None
    #: The equations, if the model was typed as equations.
    typed: Split | None = None
    #: For a model in proportions, the one in counts that it came from.
    counts: "Model | None" = None
    _memo: dict[object, Any] = field(default_factory=dict, init=False)
    #: The values of the inputs that this copy shares with its original, which need not be checked again.
    _unchanged: dict[str, float] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.typed and self.typed.flows is not self.flows:  # a copy that is given other flows is defined by them
            object.__setattr__(self, "typed", None)

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {', '.join(self.states)}>"

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_memo": {}}  # compiled functions do not pickle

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
        found = dict(self._unchanged)
        for name in dependency_order({name: x for name, x in self.parameters.items() if name not in found}):
            found[name] = self._checked(f"parameter {name}", self.parameters[name], found, self.note(name))
        return {name: found[name] for name in self.parameters}

    @cached_property
    def initial_values(self) -> dict[str, float]:
        """Every state's value at the start."""
        return {
            name: self._checked(f"the initial value of {name}", value, self.values, self.note(name))
            for name, value in self.initial.items()
        }

    def _checked(self, what: str, expression: Expr, values: Mapping[str, float], note: Note) -> float:
        number = evaluate(expression, values)
        if not math.isfinite(number):
            raise ModelError(f"{what} is not a finite real number")
        if not note.min <= number <= note.max:  # perhaps by rounding alone, as 1 − 0.9 − 0.1 is
            number = evaluate(self._exactly(expression, {}, number), {})
        if number < note.min:
            limit = "negative" if note.min == 0 else f"below {note.min:g}"
            raise ModelError(f"{what} is {number:g}, and cannot be {limit}")
        if number > note.max:
            raise ModelError(f"{what} is {number:g}, and cannot be above {note.max:g}")
        return number

    def _exactly(self, expression: Expr, clock: Mapping[Symbol, Expr], rounded: float) -> Expr:
        """The value of a formula in the parameters, exactly; or `rounded`, if that would be too long."""
        inputs = {Symbol(name): self.parameters[name] for name in self.inputs}
        with suppress(ModelError):
            value = check_numbers(substitute(self.inline(expression), {**clock, **inputs}))
            if len(str(value)) <= _LONGEST_EXACT:
                return value
        return exact(rounded) if math.isfinite(rounded) else sympy.nan

    def value_at(self, expression: Expr, time: float = 0.0) -> float:
        """The value of a formula in the parameters and t, in floating point."""
        return evaluate(self.inline(expression), {TIME.name: time} | self.values)

    def exact_value(self, expression: Expr, time: Expr = sympy.S.Zero) -> Expr:
        """The value of a formula in the parameters and t."""
        return self._exactly(expression, {TIME: time}, rounded=self.value_at(expression, evaluate(time, {})))

    def set(self, /, **values: Value | Mapping[str, Any]) -> "Model":
        """A copy with other parameter values. Parameters defined from these follow.

        A value is a number, a formula such as `"0.3*(1 + 0.2*cos(2*pi*t))"`, or a table such as
        `{"times": [0, 10], "values": [0.3, 0.1]}`.
        """
        if any(self._needs_editing(name, value) for name, value in values.items()):
            from hivmodels.core.editing import edited  # which builds on this class

            return edited(self, values)
        if flattened := self.tables.keys() & map(plain_characters, values):
            return self._without_tables(flattened).set(**values)
        given = self._read("parameter", values, self.parameters)
        changed = replace(self, parameters={**self.parameters, **given}, counts=self._counts_with(given))
        keeps_its_form = not any(x.free_symbols or self.parameters[name].free_symbols for name, x in given.items())
        if keeps_its_form:
            object.__setattr__(changed, "_memo", self._memo)
        changed._unchanged.update({name: self.values[name] for name in self.inputs if name not in given})
        changed.validated()
        if self.typed and (not keeps_its_form or any(changed.value_at(x) < 0 for x in self.typed.differences)):
            return changed.with_equations(self.typed.equations)  # the view that the edited file would have
        return changed

    def _needs_editing(self, name: str, value: object) -> bool:
        """Whether the name follows the clock, or its value is more than a formula in the parameters."""
        if isinstance(value, Mapping) or (name in self.timed_definitions and name not in self.tables):
            return True
        words = NAME.findall(value) if isinstance(value, str) else map(str, getattr(value, "free_symbols", ()))
        return any(x in (TIME.name, "pi", "π", *self.timed_definitions) and x not in self.parameters for x in words)

    @property
    @structural
    def timed_definitions(self) -> list[str]:
        """The definitions that follow the clock and no state, which `set` treats as parameters."""
        formulas = {name: self.inline(formula) for name, formula in self.definitions.items() if not self.declares_t}
        return [name for name, x in formulas.items() if x.has(TIME) and not x.has(*symbols(self.states))]

    @property
    def names(self) -> tuple[str, ...]:
        """All that a formula may use."""
        return (TIME.name, *self.initial, *self.parameters, *self.definitions)

    def _counts_with(self, values: Mapping[str, Expr]) -> "Model | None":
        if self.counts is None:
            return None
        from hivmodels.core.proportions import require_scaling  # which builds on this class

        return require_scaling(self.counts.set(**values), self.groups, self.states)

    def with_equations(self, equations: Mapping[str, Expr]) -> "Model":
        split = Splitter(self, equations).split()
        return replace(self, flows=split.flows, typed=split)

    def rewritten(self, rewrite: Callable[[Expr], Expr] = lambda rate: rate, /, **fields: Any) -> "Model":
        """A copy with other fields, and with every rate rewritten. A state that `initial` no longer has is dropped."""
        kept = fields.get("initial", self.initial)
        every = (
            Flow(x.source if x.source in kept else None, x.target if x.target in kept else None, rewrite(x.rate))
            for x in self.flows
        )
        flows = tuple(flow for flow in every if (flow.source or flow.target) and flow.rate != 0)
        if self.typed:
            equations = {name: rewrite(self.typed.equations[name]) for name in kept}
            fields["typed"] = Split(equations, flows, tuple(map(rewrite, self.typed.differences)))
        infections = {name: rewrite(rate) for name, rate in self.new_infections.items()}
        return replace(self, flows=flows, new_infections=infections, **fields)

    def _without_tables(self, names: Collection[str]) -> "Model":
        """These become parameters, at their first values."""
        return replace(
            self,
            parameters={**self.parameters, **{x: table.values[0] for x, table in self.tables.items() if x in names}},
            definitions={name: value for name, value in self.definitions.items() if name not in names},
            tables={name: table for name, table in self.tables.items() if name not in names},
        )

    def at(self, time: float) -> "Model":
        """A copy whose rates stay for ever as they are at this time. Changes that move people are left out."""
        from hivmodels.core.freezing import frozen  # which builds on this class

        return frozen(self, time)

    def start(self, /, **initial: Value) -> "Model":
        """A copy in which the named states start from other values."""
        changed = replace(self, initial={**self.initial, **self._read("state", initial, self.initial)})
        object.__setattr__(changed, "_memo", self._memo)
        return changed.validated()

    def validated(self) -> "Model":
        start = self.initial_values  # computing them checks every parameter too
        for name, table in self.tables.items():
            for value in table.values:
                self._checked(f"a value of {name}", value, self.values, self.note(name))
        for group in self.groups:
            total = sum(start[name] for name in group)
            if not math.isclose(total, 1):
                raise ModelError(f"the shares {', '.join(group)} start with the sum {total:g}, and not 1")
        return self

    def _read(self, kind: str, values: Mapping[str, Any], known: Mapping[str, Expr]) -> dict[str, Expr]:
        read = {}
        for written, value in values.items():
            name = plain_characters(written)
            if name not in known:
                if name in self.initial or name in self.definitions:
                    table = "initial" if name in self.initial else "definitions"
                    raise ModelError(f"{name} is not a {kind}; it is given in [{table}]")
                raise ModelError(unknown(kind, name, known))
            with locating_errors(f"{kind} {name}"):
                read[name] = as_expression(value, self.parameters)
        return read

    def inline(self, expression: Expr) -> Expr:
        """The expression in states and input parameters alone."""
        return _inliner(self)(expression)

    @cached_property
    def timeline(self) -> tuple[Step, ...]:
        """The changes in order of time, and otherwise in the order given."""
        return tuple(self.steps_before(math.inf))

    def steps_before(self, until: float) -> Iterator[Step]:
        """The start of the timeline. A later change is not worked out, so its values need not be valid."""
        for change in self.changes:
            self._checked("the time of a change", change.at, self.values, Note())
        timed = [(self.exact_value(change.at), change) for change in self.changes]
        current = self
        for moment, change in sorted(timed, key=lambda pair: (evaluate(pair[0], {}), pair[1].is_after)):
            if (time := evaluate(moment, {})) >= until:
                return
            try:
                values = {name: current.exact_value(value, moment) for name, value in change.values.items()}
                after = current.set(**values) if values else current
            except ModelError as error:
                raise ModelError(f"at t = {time:g}, {error}") from None
            yield Step(time, moment, change, current, after)
            current = after

    def periods(self, until: float) -> Iterator[tuple[float, float, "Model"]]:
        """Each stretch of time between changes, and the model during it."""
        start, current = 0.0, self
        for step in self.steps_before(until):
            if step.time > start:
                yield start, step.time, current
            start, current = step.time, step.after
        if until > start:
            yield start, until, current

    @property
    def equations(self) -> dict[str, Expr]:
        """Each state's rate of change, as typed or as the sum of the typed flows. Definitions are left as names."""
        return dict(self.typed.equations) if self.typed else net_rates(self.flows, self.states)

    @cached_property
    def drawn_flows(self) -> tuple[Flow, ...]:
        """The flows as a reader is shown them. They add up to the equations too."""
        return Splitter(self, self.typed.equations).drawn() if self.typed else self.flows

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
    def incidence(self) -> dict[str, Expr]:
        """New infections into each infected state: as declared, or else all that enters from elsewhere."""
        if self.new_infections:
            return {name: self.new_infections.get(name, sympy.S.Zero) for name in self.infected}
        entering = [flow for flow in self.flows if flow.source not in self.infected]
        gains = {name: sympy.Add(*(f.rate for f in entering if f.target == name)) for name in self.infected}
        if self.typed and not self.has_susceptibles:
            return {x: with_shortage(gains[x], self.typed.equations[x], {*symbols(self.states)}) for x in gains}
        return gains

    @property
    @structural
    def names_used(self) -> frozenset[str]:
        """The states and input parameters that appear in `rhs`, and t if it does."""
        return frozenset(symbol.name for rate in self.rhs.values() for symbol in rate.free_symbols)

    @cached_property
    def running_totals(self) -> tuple[str, ...]:
        """States that only keep a tally, such as cumulative cases, or deaths where there are births too."""
        used = self.names_used | {*self.infected}
        idle = [name for name in self.states if name not in used]
        births = any(flow.source is None and flow.target not in idle for flow in self.flows)
        fed = {flow.target for flow in self.flows if flow.source}
        for change in self.changes:  # the vaccinated may be fed by a campaign alone
            if len(change.moves) > 1:
                fed |= change.moves.keys() - {flow.target for flow in self.flows}
        return tuple(name for name in idle if births or name not in fed) if self.infected else ()

    @cached_property
    def people(self) -> tuple[str, ...]:
        """The states that make up the population."""
        return tuple(name for name in self.states if name not in (*self.running_totals, *self.not_people))

    @property
    @structural
    def has_susceptibles(self) -> bool:
        """Whether infection drains some uninfected state. False if those are eliminated, as in I′ = βI(1 − I) − γI."""
        infected, others = symbols(self.infected), (None, *self.infected, *self.running_totals)
        return any(flow.source not in others and self.inline(flow.rate).has(*infected) for flow in self.flows)

    @cached_property
    def shares(self) -> tuple[str, ...]:
        """The inputs that are at most 1: by their `max`, or because they stand in a factor such as 1 − εα."""
        used = _complemented(self)
        return tuple(n for n in self.inputs if self.note(n).max <= 1 or (n in used and 0 <= self.values[n] <= 1))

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


def unused(wanted: str, taken: Collection[str]) -> str:
    """The name, with as many underscores after it as make it new."""
    while wanted in taken:
        wanted += "_"
    return wanted


def first_shares(groups: Iterable[Sequence[str]]) -> dict[Symbol, Expr]:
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
def _inliner(model: Model) -> Inliner:
    derived = {name: value for name, value in model.parameters.items() if value.free_symbols}
    return Inliner({**derived, **model.definitions})


@structural
def _rhs(model: Model) -> dict[str, Expr]:
    return {name: model.inline(rate) for name, rate in model.equations.items()}


@structural
def comparisons(model: Model) -> list[Expr]:
    return [node for node in nodes(*model.rhs.values()) if isinstance(node, Relation)]


@structural
def _complemented(model: Model) -> frozenset[str]:
    """The names that are subtracted from 1, alone or in a product of parameters."""
    states, names = symbols(model.states), set()
    for node in nodes(*(model.inline(flow.rate) for flow in model.flows)):
        constant, others = node.as_coeff_Add()
        if abs(constant) != 1 or node.has(*states):
            continue
        for term in sympy.Add.make_args(others):
            factors = sympy.Mul.make_args(-constant * term)
            if all(factor.is_Symbol for factor in factors):
                names |= {factor.name for factor in factors}
    return frozenset(names)
