"""A model's equations as quotients of polynomials: at its own parameter values, or with the parameters left free.

`System.written` holds the equations as the model gives them. `System.rates` holds the ones that the later theorems are
about. They differ in two ways. A population that grows in proportion to itself is written in shares. And a total that
is conserved may be replaced by its value, which changes nothing on the level where the solutions lie.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import sympy
from flint import fmpq
from sympy import Expr, Symbol

from hivmodels.errors import UndecidedError
from hivmodels.exact.ratios import DEFAULT_LIMITS, Polynomial, Ratio, eliminated, relations
from hivmodels.exact.signs import has_no_negative_term, has_positive_terms
from hivmodels.proofs.verifier.factors import ExponentialReader, factors_in
from hivmodels.proofs.verifier.witnesses import ModelData
from hivmodels.syntax.arithmetic import nodes
from hivmodels.syntax.expressions import NAME, TIME, parse
from hivmodels.syntax.inlining import Inliner, dependency_order
from hivmodels.syntax.switches import Switch

MAX_STATES = 30
#: Variables for constants: some for each call of a function in the model, and some for those in a witness.
MAX_CONSTANTS = 24
CONSTANTS_IN_WITNESS = 4


class InvalidError(Exception):
    """A certificate does not show what it says. The message names the step that failed."""


def require(condition: object, step: str) -> None:
    """One step of a proof. `step` completes the sentence "the certificate does not show that …"."""
    if not condition:
        raise InvalidError(step)


@dataclass(frozen=True)
class Equations:
    """A model as a certificate holds it. The tallies, which no rate may use, are kept apart."""

    rates: Mapping[str, Expr]
    infected: tuple[str, ...]
    parameters: Mapping[str, Expr]
    definitions: Mapping[str, Expr]
    start: Mapping[str, Expr]
    tallies: tuple[Expr, ...]
    declared: frozenset[str]
    #: The formulas that names had before a timed change, under new names, where a value after it needs them.
    earlier: Mapping[str, Expr] = field(default_factory=dict)

    @classmethod
    def read(cls, model: ModelData, tallies: Sequence[str]) -> "Equations":
        tables = (model["equations"], model["parameters"], model["definitions"], model["initial"])
        known = {TIME.name}.union(*tables)
        rates, parameters, definitions, start = ({name: parse(x[name], known) for name in x} for x in tables)
        names = [*rates, *parameters, *definitions]
        require(len(set(names)) == len(names) and start.keys() == rates.keys(), "each name is declared once")
        require(all(map(NAME.fullmatch, names)), "each name is a name")
        require(set(model["infected"]) <= rates.keys() - set(tallies), "the infected states are states")
        require(len(set(model["infected"])) == len(model["infected"]), "each infected state is listed once")
        require(set(tallies) < rates.keys(), "the tallies are states")
        dependency_order(parameters | definitions)  # refuses a circle
        used = sympy.Tuple(*parameters.values()).free_symbols
        require(used <= set(map(Symbol, parameters)), "no parameter holds a state, or a definition")
        return cls(
            rates={name: rate for name, rate in rates.items() if name not in tallies},
            infected=tuple(model["infected"]),
            parameters=parameters,
            definitions=definitions,
            start=start,
            tallies=tuple(rates[name] for name in tallies),
            declared=frozenset(names),
        )

    @property
    def named(self) -> dict[str, Expr]:
        """Every name that stands for a formula."""
        return {**self.earlier, **self.parameters, **self.definitions}

    @cached_property
    def factors(self) -> list[Expr]:
        """The exponentials of the states, but for any that these values switch off. See factors.py."""
        inline = Inliner({name: x for name, x in self.parameters.items() if x == 0} | dict(self.definitions))
        at_values = Inliner({**self.parameters, **self.definitions})
        return factors_in(map(inline, (*self.rates.values(), *self.tallies)), self.rates, at_values)

    def count_calls(self, *others: Expr) -> int:
        """How many constants the model can have that are not rational. Each is a function of others, or a power."""
        formulas = [*self.rates.values(), *self.tallies, *self.start.values(), *self.named.values(), *others]
        count = 0
        for node in nodes(*formulas):
            is_small_power = node.is_Pow and node.exp.is_Integer and abs(node.exp) <= DEFAULT_LIMITS.exponent
            is_rational = node.is_Add or node.is_Mul or node.is_Symbol or node.is_Rational or is_small_power
            count += not (is_rational or isinstance(node, Switch | sympy.Min | sympy.Max))
        return min(count, MAX_CONSTANTS)


class System:
    """x′ = rates(x), on the set where each of `totals` is zero. The first `size` variables are the states.

    The `free` parameters are variables too, and stand for any positive value. One that is also in `shares` is written
    q/(1 + q), so that it stands for any value between 0 and 1. With `groups`, each state is its share of its group.
    `by_tangent` is given only for comparison. It chooses between the two forms of an exponential in factors.py. With
    it, or with free parameters, a constant such as exp(−kT) is not enclosed, but stands for any positive number.
    """

    reader_class = ExponentialReader

    def __init__(
        self,
        equations: Equations,
        groups: Sequence[Sequence[str]] = (),
        free: Sequence[str] = (),
        shares: Sequence[str] = (),
        by_tangent: bool | None = None,
    ) -> None:
        self.equations = equations
        self.groups = groups
        self.free = free
        self.shares = shares
        self.by_tangent = by_tangent
        self.states = tuple(equations.rates)
        #: The positions of the infected states, and of the others.
        self.infected = self.indices(equations.infected)
        self.uninfected = [i for i, name in enumerate(self.states) if name not in equations.infected]
        self.size = len(self.states)
        if self.size > MAX_STATES:
            raise UndecidedError(f"exact work stops at {MAX_STATES} states, and this model has {self.size}")
        self.convert = self._reader()
        self.x = self.convert.variables[: self.size]
        #: The equations as written, in counts, whatever the scale.
        self.written = [self.convert(rate) for rate in equations.rates.values()]
        self.start = [self.convert(equations.start[name]) for name in self.states]
        self.tallies = [self.convert(rate) for rate in equations.tallies]
        self.written_divisors = self.convert.divisors
        require(all(map(self.is_fixed, self.start)), "the start is given in parameters")

        if groups:
            self._take_shares([self.indices(group) for group in groups])
        else:
            self._fix_totals()
        self.rates: list[Ratio] = [self._with_births_gathered(i) for i in range(self.size)]
        self.divisors = self.convert.divisors

    @property
    def _keeps_exponentials(self) -> bool:
        return bool(self.free) or self.by_tangent is not None

    def _count_spare(self) -> int:
        return self.equations.count_calls() + (CONSTANTS_IN_WITNESS if self._keeps_exponentials else 0)

    def _reader(self) -> ExponentialReader:
        convert = self.reader_class(
            self.states,
            self.free,
            self.equations.named,
            infected=self.infected,
            factors=len(self.equations.factors),
            spare=self._count_spare(),
            keeps_exponentials=self._keeps_exponentials,
            by_tangent=bool(self.by_tangent),
        )
        for share in map(Symbol, self.shares):
            q = convert.known[share]
            convert.known[share] = q / (convert.number(1) + q)
        return convert

    def _reread(self, equal: list[tuple[Ratio, Ratio]]) -> list[Ratio]:
        """The rates again, with each fixed total replaced by its value wherever it is written out."""
        earlier = self.convert
        self.convert = self._reader()
        # Each constant keeps its variable, since the totals may hold it.
        self.convert.constants = earlier.constants
        self.convert.calls = earlier.calls
        self.convert.equal = [(total, value) for total, value in equal if len(total.top) > 1]
        return [self.convert(rate) for rate in self.equations.rates.values()]

    def _fix_totals(self) -> None:
        """If Σ c·x′ is identically zero, then Σ c·x keeps the value that it has at the start."""
        conserved = relations(self.written)
        equal = [(self.convert.combined(c, self.x), self.convert.combined(c, self.start)) for c in conserved]
        self.rates = self._reread(equal)
        self.totals: list[Ratio] = [total - value for total, value in equal]

    def _take_shares(self, groups: list[list[int]]) -> None:
        """By the quotient rule a share changes at f − g·x, where g is its group's growth rate per head."""
        members = sorted(i for group in groups for i in group)
        require(members == list(range(self.size)), "the groups hold each state once")
        for group in groups:
            self._require_homogeneous(group)
        one = self.convert.number(1)
        self.rates = self._reread([(self.sum_of_states(group), one) for group in groups])
        self.totals = [self.sum_of_states(group) - one for group in groups]
        starting_shares = list(self.start)
        for group, zero in zip(groups, self.totals, strict=True):
            # The sum of the group's rates where its states sum to 1. As a polynomial in shares, it is bounded.
            growth = eliminated(self.total(self.rates[i] for i in group), group[0], zero)
            require(self.is_polynomial(growth), "a group's growth rate per head is bounded")
            size = self.total(self.start[i] for i in group)
            for i in group:
                self.rates[i] -= growth * self.x[i]
                starting_shares[i] = self.start[i] / size
        # The shares of each group are among these totals, and there may be more.
        conserved = relations([self.on_level(rate) for rate in self.rates])
        self.totals = [self.convert.combined(c, self.x) - self.convert.combined(c, starting_shares) for c in conserved]

    def _require_homogeneous(self, group: Sequence[int]) -> None:
        """Enlarging a group enlarges its own rates alike, and no others.

        By Euler's theorem, f has degree d in the group's states exactly when Σ x·∂f/∂x = d·f. Here d is 1 or 0.
        Write E(f) for that sum. By the quotient rule, E(a/b) = d·a/b exactly when E(a)·b − a·E(b) = d·a·b.
        An unknown w has degree 0 if its argument has.
        """

        def euler_sum(polynomial: Polynomial) -> Polynomial:
            return sum(self.x[j].top * polynomial.derivative(j) for j in group)

        for i, rate in enumerate([*self.written, *self.convert.arguments]):
            a, b = rate.top, rate.bottom
            degree = 1 if i in group else 0
            require(euler_sum(a) * b - a * euler_sum(b) == degree * a * b, "the rates depend on proportions alone")

    def _with_births_gathered(self, i: int) -> Ratio:
        """Births μ(S + I + R) − μS may be written μI + μR. Taking away μ times a total, which is 0, restores them.

        Any multiple of a total may be taken away, so the choice of μ needs no proof.
        """
        rate = self.rates[i]
        if not self.is_polynomial(rate):
            return rate
        for total in self.totals:
            if not total.depends_on(i):
                continue
            gains = [
                Ratio.of(self.at_origin(rate.top.derivative(j)), rate.bottom) / total.derivative(j)
                for j in self.states_in(total)
                if j != i
            ]
            for gain in gains:
                is_least = all(has_no_negative_term(other - gain) for other in gains)
                if is_least and has_positive_terms(gain):
                    rate -= gain * total
                    break
        return rate

    def indices(self, names: Iterable[str]) -> list[int]:
        return [self.states.index(name) for name in names]

    def sum_of_states(self, states: Iterable[int]) -> Ratio:
        return self.total(self.x[i] for i in states)

    def at_origin(self, polynomial: Polynomial) -> Polynomial:
        """The polynomial with every state empty."""
        return polynomial.subs(dict.fromkeys(range(self.size), 0))

    def constant_term(self, polynomial: Ratio) -> Ratio:
        """The value with every state empty, of a ratio whose denominator holds no state."""
        return Ratio.of(self.at_origin(polynomial.top), polynomial.bottom)

    def slopes(self, form: Ratio) -> list[fmpq]:
        """The number that multiplies each state in an affine form."""
        return [form.derivative(i).value for i in range(self.size)]

    def states_in(self, ratio: Ratio) -> list[int]:
        return [i for i in range(self.size) if ratio.depends_on(i)]

    def is_polynomial(self, ratio: Ratio) -> bool:
        """Whether its denominator holds no state."""
        return self.is_fixed(Ratio.of(ratio.bottom))

    def total(self, ratios: Iterable[Ratio]) -> Ratio:
        return sum(ratios, self.convert.number(0))

    def is_fixed(self, ratio: Ratio) -> bool:
        """Whether it holds no state, and no unknown that changes with them."""
        return not self.convert.varies(ratio)

    def has_unknown(self, ratio: Ratio) -> bool:
        return ratio.depends_on(*self.convert.unknowns)

    def is_affine(self, ratio: Ratio) -> bool:
        return not self.has_unknown(ratio) and all(self.is_fixed(ratio.derivative(i)) for i in range(self.size))

    def along(self, function: Ratio) -> Ratio:
        """The rate of change of a function of the states."""
        return self.total(function.derivative(i) * rate for i, rate in enumerate(self.rates))

    def on_level(self, ratio: Ratio) -> Ratio:
        """The same function where the totals are zero, written without the last state of each."""
        for total in self.totals:
            ratio = eliminated(ratio, max(self.states_in(total)), total)
        return ratio
