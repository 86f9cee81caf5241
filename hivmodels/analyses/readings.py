"""The valid meanings of "R₀". Authors choose among them, and all but the basic one can be a threshold of something.

A reading makes five choices: counts or proportions; the disease-free state as it is, or with nobody immune; which gains
count as new infections; every strain, or some alone; and one step of infection, or a whole cycle. Each reading has a
value in floating point and, where the model allows it, a formula and an enclosure.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import chain, combinations, islice, product
from typing import Any, Literal

import numpy as np
import sympy
from flint import arb, arb_mat
from sympy import Expr, Matrix, Symbol

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.endemic import other_equilibria
from hivmodels.analyses.form import infection_risks
from hivmodels.analyses.formulas import MAX_INFECTED, NO_FORMULA, linearised, radius_formula, rest_formula
from hivmodels.analyses.protection import alike_in_risk, protected_states, without_protection
from hivmodels.analyses.threshold import NextGeneration, reachable
from hivmodels.core.derivatives import enclosed_slopes, slopes_at
from hivmodels.core.numeric import (
    Array,
    call,
    compile_expressions,
    infected_mask,
    input_vector,
    sample_states,
    with_implicit_proportion,
)
from hivmodels.core.scaling import populations
from hivmodels.errors import AnalysisError, ModelError
from hivmodels.exact.balls import BITS, between, enclose, parameter_balls, precise
from hivmodels.syntax.arithmetic import evaluate, substitute
from hivmodels.syntax.notation import excerpt, plain_name

_MAX_SPLITS = 256  # unusual choices of F that are tried
_GAIN_LIMIT = 60  # with this many gains or more, only the usual choices of F are tried
_MAX_ENCLOSED = 60  # infected states, for an enclosure in ball arithmetic
_MAX_STRAINS_COMBINED = 4  # with more strains, each is only taken alone

#: The state at which a reading is taken.
#: - "rest": the disease-free state.
#: - "basic": the disease-free state with nobody immune or vaccinated.
#: - A number: the position of one of the model's other disease-free states.
#: The remaining three are near misses, which keep a claim from being called false.
#: - "start": the initial condition, without its first cases.
#: - "naive": everyone is in the most susceptible state.
#: - A state's name, in a tuple: everyone who meets the same force of infection is in that state.
Where = Literal["rest", "basic", "start", "naive"] | int | tuple[str]


@dataclass(frozen=True)
class Gain:
    """One term of a flow into an infected state."""

    source: str | None
    target: str
    rate: Expr
    #: Whether it needs susceptibles, unlike progression, shedding or infected births.
    transmits: bool
    is_transition: bool


@dataclass(frozen=True)
class Reading:
    """One definition of R₀. The defaults give the model's own."""

    where: Where = "rest"
    in_counts: bool = False
    #: The gains in F, by position. None means the model's own choice.
    new: tuple[int, ...] | None = None
    #: The steps of infection that count as one generation.
    steps: int = 1
    #: The infected states of one strain or disease, or of a few. Empty means all.
    only: tuple[str, ...] = ()


OWN = Reading()


class Readings:
    """The readings of one model. `at`, in each method, is a baseline of that model at any parameter values."""

    def __init__(self, baseline: Baseline) -> None:
        self.baseline = baseline
        self.model = baseline.model
        self.protected = protected_states(self.model, baseline.is_closed)
        #: Whether the model was given in counts and is analysed in proportions, so that it can be read in either.
        self.is_rescaled = bool(self.model.groups and not baseline.given.groups)
        self._cached_slopes = cache(self._float_slopes)
        self._cached_enclosed_slopes = cache(self._enclosed_slopes)
        self._cached_slope_formulas = cache(self._slope_formulas)

    @cached_property
    def gains(self) -> list[Gain]:
        model = self.model
        terms = []
        for flow in model.flows:
            if flow.target in model.infected:
                terms += [(flow, term) for term in _separate_terms(flow.rate)]
        function = compile_expressions(model, [term for _, term in terms])
        sample = sample_states(model, 1)[:, 0]
        only_infected = with_implicit_proportion(model, sample * infected_mask(model), 0.0)
        usual = call(function, sample, input_vector(model))
        without_susceptibles = call(function, only_infected, input_vector(model))
        gains = []
        for (flow, term), rate, typical in zip(terms, without_susceptibles, usual, strict=True):
            # New infections are what stops when nobody is left to infect. The rate may then be NaN.
            stops = not rate > 1e-12 * abs(typical) or model.meaning.has_nobody_to_infect
            transmits = flow.source not in model.infected and stops
            gains.append(Gain(flow.source, str(flow.target), term, transmits, flow.is_transition))
        return gains

    def every(self) -> list[Reading]:
        """All the readings, the model's own first and the least usual last."""
        places: list[Where] = ["rest", "basic"] if self.protected else ["rest"]
        places += range(len(self._other_rests))
        in_counts_or_not = [False, True] if self.is_rescaled else [False]
        readings = []
        usual = [None, *self.usual_splits()]
        choices = [*product(usual, [(), *self._strains()]), *product(self._other_splits(), [()])]
        for new, only in choices:
            cycle = 1
            with suppress(AnalysisError):
                cycle = self.matrices(Reading(new=new, only=only), self.baseline).cycle_length
            for where, in_counts, steps in product(places, in_counts_or_not, sorted({1, cycle})):
                readings.append(Reading(where=where, in_counts=in_counts, new=new, steps=steps, only=only))
        return readings

    def _strains(self) -> list[tuple[str, ...]]:
        """Each strain or disease by itself and, if they are few, each set of them but the whole."""
        parts = sorted(part.infected for part in self.baseline.next_generation.strains("strong"))
        largest_set = len(parts) - 1 if len(parts) <= _MAX_STRAINS_COMBINED else 1
        strains = []
        for size in range(1, largest_set + 1):
            for chosen in combinations(parts, size):
                strains.append(tuple(chain.from_iterable(chosen)))
        return strains

    @cached_property
    def _other_rests(self) -> list[dict[str, Expr]]:
        """The formulas of the other disease-free states, such as the one without a predator."""
        others = [point.vector for point in other_equilibria(self.baseline, infected=False) if point.vector.any()]
        formulas = [rest_formula(replace(self.baseline, rest=state)) for state in others]
        return [formula for formula in formulas if formula]

    @cached_property
    def _unprotected(self) -> dict[str, Expr] | None:
        """The disease-free state if nobody were ever protected. Even its size differs, if they die at another rate."""
        with suppress(ModelError):
            if not self.baseline.is_closed and any(self.baseline.state[name] for name in self.protected):
                unprotected = without_protection(self.model, self.protected)
                return rest_formula(Baseline.in_form(self.baseline.given, unprotected))
        return None

    def _own_formula(self, where: Where) -> dict[str, Expr] | None:
        """The state, if it is not made from the usual one by moving people."""
        if isinstance(where, int):
            return self._other_rests[where]
        return self._unprotected if where == "basic" else None

    def near_misses(self) -> list[Reading]:
        """The usual readings, taken at states that a paper may mean, though nothing in the model says so."""
        places: list[Where] = ["start", "naive"] if self.baseline.is_closed else []
        places += [(name,) for name in alike_in_risk(self.model)]
        usual = [reading for reading in self.every() if reading.where == "rest" and self.is_usual(reading)]
        return [replace(reading, where=where) for where in places for reading in usual]

    def is_usual(self, reading: Reading) -> bool:
        """False if a move between infected states counts as a new infection, or a transmission does not."""
        if reading.new is None:
            return True
        if any(self.gains[index].source in self.model.infected for index in reading.new):
            return False
        return all(index in reading.new for index in self._acting_gains() if self.gains[index].transmits)

    def _acting_gains(self) -> list[int]:
        """The positions of the gains that matter in a small outbreak. Reinfection, say, does not."""
        return np.flatnonzero(self._gain_slopes().any(axis=1)).tolist()

    def _gain_slopes(self) -> Array:
        """The slope of each gain (a row) in each infected state (a column), at the disease-free state."""
        count = len(self.model.infected)
        return np.asarray(self._cached_slopes("rest", self.baseline)[count:-count])

    def usual_splits(self) -> list[tuple[int, ...]]:
        """Two choices of gains for F: the transmissions, and all that enters the infected states."""
        acting = self._acting_gains()
        transmissions = tuple(index for index in acting if self.gains[index].transmits)
        entering = tuple(index for index in acting if self.gains[index].source not in self.model.infected)
        return [new for new in dict.fromkeys((transmissions, entering)) if new]

    def _other_splits(self) -> Iterator[tuple[int, ...]]:
        """The other valid choices for F: those that leave no way for infection to go round without passing F.

        First come those that differ from the transmissions in one gain, then in two, and so on.
        """
        usual = self.usual_splits()
        acting = self._acting_gains()
        if len(acting) >= _GAIN_LIMIT:
            return
        changes = chain.from_iterable(combinations(acting, count) for count in range(1, len(acting) + 1))
        transmissions = {index for index in acting if self.gains[index].transmits}
        for changed in islice(changes, _MAX_SPLITS):
            chosen = tuple(sorted(transmissions.symmetric_difference(changed)))
            if chosen and chosen not in usual and not self._spreads_without(chosen):
                yield chosen

    def _spreads_without(self, chosen: tuple[int, ...]) -> bool:
        """Whether the gains that are left out of F contain a cycle with a transmission in it."""
        slopes = self._gain_slopes()
        rows = [self.model.infected.index(gain.target) for gain in self.gains]
        left_out = [index for index in range(len(rows)) if index not in chosen]
        graph = np.zeros((len(self.model.infected),) * 2, dtype=bool)
        for index in left_out:
            graph[rows[index]] |= slopes[index] != 0
        reaches = reachable(graph)  # a gain is in a cycle if its target leads back to a state that drives it
        return any(self.gains[i].transmits and reaches[slopes[i] != 0, rows[i]].any() for i in left_out)

    def describe(self, reading: Reading) -> str:
        """The choices that set a reading apart from the model's own, in words."""
        words = []
        if reading.only:
            words.append(f"for the infection in {', '.join(map(plain_name, reading.only))} alone")
        if reading.where == "basic":
            words.append(f"as the basic number, with nobody in {', '.join(map(plain_name, self.protected))}")
        elif isinstance(reading.where, int):
            state = self._other_rests[reading.where]
            occupied = [f"{plain_name(name)} = {excerpt(value)}" for name, value in state.items() if value != 0]
            words.append(f"at the disease-free state {', '.join(occupied)}")
        elif reading.where == "start":
            words.append("at the start, with the first cases left out of the population")
        elif reading.where == "naive":
            words.append("with everyone in the most susceptible state")
        elif isinstance(reading.where, tuple):
            words.append(f"with everyone at risk in {plain_name(reading.where[0])}")
        if self.is_rescaled:
            words.append("for the number infected" if reading.in_counts else "for prevalence")
        if reading.new is not None:
            terms = dict.fromkeys(excerpt(self.gains[index].rate, 40) for index in reading.new)
            words.append(f"with {', '.join(terms)} as the new infections")
        if reading.steps > 1:
            words.append(f"over a whole cycle of {reading.steps} steps")
        return ", ".join(words)

    @cached_property
    def _rates(self) -> tuple[Expr, ...]:
        """The model's own new infections, then the gains, then the infected states' rates of change."""
        model = self.model
        new_infections = [model.inline(rate) for rate in model.meaning.new_infections.values()]
        gains = [model.inline(gain.rate) for gain in self.gains]
        rates_of_change = [model.rhs_by_flow[name] for name in model.infected]
        return (*new_infections, *gains, *rates_of_change)

    @cached_property
    def _growth(self) -> list[Expr]:
        """For each infected state, its group's growth rate: the difference between counts and proportions."""
        rates = []
        for name in self.model.infected:
            members = chain.from_iterable(group for group in self.model.groups if name in group)
            rates.append(sympy.Add(*(self.baseline.given.rhs[member] for member in members)))
        return rates

    def _f_and_jacobian(self, reading: Reading, slopes: Array, growth: list[Any]) -> tuple[Array, Array]:
        """Return F and F − V, from the slopes of `_rates`. The entries may be floats, balls or formulas."""
        count = len(self.model.infected)
        F = slopes[:count].copy()
        jacobian = slopes[-count:].copy()
        if reading.new is not None:
            F = F * 0
            for index in reading.new:
                row = self.model.infected.index(self.gains[index].target)
                F[row] += slopes[count + index]
        for row, rate in enumerate(growth):
            jacobian[row, row] += rate
        kept = [self.model.infected.index(name) for name in reading.only or self.model.infected]
        return F[np.ix_(kept, kept)], jacobian[np.ix_(kept, kept)]

    def _state_at(self, where: Where, rest: Mapping[str, Any], start: Mapping[str, Any]) -> dict[str, Any]:
        """The state at which a reading is taken, from the disease-free state and the start, as numbers or formulas."""
        model = self.model
        state = dict(rest)
        if where == "start":
            state = {name: value if name in model.infected else start[name] for name, value in state.items()}
            for group in model.groups:
                size = sum(state[name] for name in group)
                state |= {name: state[name] / size for name in group}
        moves: Mapping[str, str | None] = {}
        if where == "basic":
            moves = self.protected
        elif where == "naive":
            moves = self._most_susceptible
        elif isinstance(where, tuple):
            moves = dict.fromkeys(alike_in_risk(self.model)[where[0]], where[0])
        for name, destination in moves.items():
            if destination:
                state[destination] = state[destination] + state[name]
            state[name] = 0 * state[name]  # a zero of the same type
        return state

    @cached_property
    def _most_susceptible(self) -> dict[str, str | None]:
        risks = infection_risks(self.model)
        moves: dict[str, str | None] = {}
        for group in populations(self.model):
            destination = max(group, key=lambda name: risks.get(name, 0.0))
            moves |= {name: destination for name in group if name != destination and destination in risks}
        return moves

    def state(self, reading: Reading, at: Baseline) -> dict[str, float]:
        formulas = self._own_formula(reading.where)
        if formulas:
            state = {name: evaluate(value, at.model.values) for name, value in formulas.items()}
            return {name: value if value >= 0 else np.nan for name, value in state.items()}
        return self._state_at(reading.where, at.state, at.given.initial_values)

    def _float_slopes(self, where: Where, at: Baseline) -> Array:
        state = np.array(list(self.state(Reading(where), at).values()))
        return slopes_at(at.model, self._rates, state)[:, infected_mask(at.model)]

    def growth_rates(self, reading: Reading, at: Baseline) -> list[float]:
        return [evaluate(rate, at.model.values | self.state(reading, at)) for rate in self._growth]

    def matrices(self, reading: Reading, at: Baseline) -> NextGeneration:
        growth = self.growth_rates(reading, at) if reading.in_counts else []
        F, jacobian = self._f_and_jacobian(reading, self._cached_slopes(reading.where, at), growth)
        return NextGeneration.split(reading.only or self.model.infected, jacobian, F)

    def value(self, reading: Reading, at: Baseline) -> float:
        """Return the reading's value, or NaN where it has no meaning."""
        try:
            return float(self.matrices(reading, at).r0 ** reading.steps)
        except (AnalysisError, ArithmeticError):
            return np.nan

    @cached_property
    def _rest(self) -> dict[str, Expr] | None:
        return rest_formula(self.baseline)

    def state_formula(self, reading: Reading) -> dict[Symbol, Expr] | None:
        formulas = self._own_formula(reading.where)
        if formulas:
            return {Symbol(name): value for name, value in formulas.items()}
        if self._rest is None:
            return None
        start = {name: self.model.inline(value) for name, value in self.baseline.given.initial.items()}
        state = self._state_at(reading.where, self._rest, start)
        return {Symbol(name): value for name, value in state.items()}

    def _slope_formulas(self, where: Where) -> Array:
        formulas = self.state_formula(Reading(where)) or {}
        state = {symbol.name: value for symbol, value in formulas.items()}
        return np.array(linearised(self.model, self._rates, state))

    def formula(self, reading: Reading) -> Expr | None:
        state = self.state_formula(reading)
        if state is None or len(self.model.infected) > MAX_INFECTED:
            return None
        with suppress(*NO_FORMULA):
            growth = [substitute(rate, state) for rate in self._growth] if reading.in_counts else []
            slopes = self._cached_slope_formulas(reading.where)
            F, jacobian = map(Matrix, self._f_and_jacobian(reading, slopes, growth))
            return radius_formula(F, F - jacobian) ** reading.steps
        return None

    def point(self, reading: Reading, at: Baseline) -> dict[str, arb] | None:
        """The parameters and the reading's state as balls, or None if the state has no formula that is valid here."""
        formulas = self.state_formula(reading)
        if formulas is None:
            return None
        parameters = parameter_balls(at.model)
        state = {symbol.name: enclose(value, parameters) for symbol, value in formulas.items()}
        midpoints = [float(ball) for ball in state.values()]
        expected = list(self.state(reading, at).values())
        if not np.allclose(midpoints, expected, rtol=1e-6, atol=1e-9 * at.sizes):
            return None
        return parameters | state

    def _enclosed_slopes(self, where: Where, at: Baseline) -> Array | None:
        point = self.point(Reading(where), at)
        if point is None or len(self.model.infected) > _MAX_ENCLOSED:
            return None
        with suppress(AnalysisError):
            return enclosed_slopes(self.model, self._rates, point, self.model.infected)
        return None

    @precise(BITS)
    def enclosure(self, reading: Reading, at: Baseline) -> arb | None:
        """A ball that is certain to contain the reading's value, or None."""
        slopes = self._cached_enclosed_slopes(reading.where, at)
        point = self.point(reading, at)
        if slopes is None or point is None:
            return None
        estimate = self.value(replace(reading, steps=1), at)
        if not np.isfinite(estimate):
            return None
        growth = [enclose(rate, point) for rate in self._growth] if reading.in_counts else []
        F, jacobian = self._f_and_jacobian(reading, slopes, growth)
        radius = enclosed_radius(F, F - jacobian, estimate)
        return None if radius is None else radius**reading.steps


def _separate_terms(rate: Expr) -> tuple[Expr, ...]:
    """A flow's terms, unless one of them is subtracted and so cannot stand alone."""
    terms = sympy.Add.make_args(rate)
    return (rate,) if any(term.could_extract_minus_sign() for term in terms) else terms


def enclosed_radius(F: Array, V: Array, estimate: float) -> arb | None:
    """A ball around ρ(FV⁻¹), for matrices of balls with F ≥ 0 and V an M-matrix; or None if it is not near `estimate`.

    ρ < r exactly when rV − F is a non-singular M-matrix, which is exactly when (rV − F)x = 1 has x > 0 [1].
    So two linear solves in ball arithmetic, just above and just below the estimate, trap ρ between them.

    References
    ----------
    [1] A. Berman and R. J. Plemmons, "Nonnegative Matrices in the Mathematical Sciences", SIAM (1994), chapter 6.
    """
    ones = np.ones(len(F))
    for margin in (1e-13, 1e-10, 1e-7):
        low = estimate * (1 - margin)
        high = estimate * (1 + margin) if estimate else margin
        below = solve_in_balls(arb(low) * V - F, ones)
        above = solve_in_balls(arb(high) * V - F, ones)
        if all(x > 0 for x in above) and (low == 0 or any(x < 0 for x in below)):
            return between(low, high)
    return None


def solve_in_balls(matrix: Array, right: Array) -> list[arb]:
    """Solve a linear system in ball arithmetic. The entries are NaN if the matrix may be singular."""
    column = arb_mat(right[:, None].tolist())
    solution = arb_mat(matrix.tolist()).solve(column, nonstop=True)
    return list(solution.entries())
