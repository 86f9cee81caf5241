"""Find a state at which a printed inequality fails: ℒ′ ≤ 0, condition (H2), or that a region is never left.

States are drawn in floating point, with few digits. One is reported only after it has been put in exactly, and the
failure has been confirmed in ball arithmetic.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np
import sympy
from flint import arb
from sympy import Expr, Symbol

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.formulas import NO_FORMULA, conserved_groups
from hivmodels.core.description import symbols
from hivmodels.core.elimination import MAX_TERMS
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, call, compile_written_out, input_vector
from hivmodels.core.scaling import populations
from hivmodels.errors import ModelError
from hivmodels.exact.algebra import vanishes
from hivmodels.exact.balls import Balls, enclose, parameter_balls
from hivmodels.proofs.conditional.statement import value_at
from hivmodels.proofs.search.space import round_to_digits, short_decimal
from hivmodels.syntax.arithmetic import exact, substitute

SAMPLES = 3000
DIGITS = (1, 2, 3, 6)
MAX_CHECKS = 4  # in ball arithmetic, for each number of digits


@dataclass(frozen=True)
class Region:
    """The states that are not negative, at which no slack is negative, and each of some states has a formula."""

    slacks: Sequence[Expr] = ()
    #: In the states that have none.
    formulas: Mapping[Symbol, Expr] = field(default_factory=dict)

    def faces(self, slack: Expr, states: Sequence[str]) -> Iterator["Region"]:
        """The part on which this slack is zero, solved in turn for each state in which it is linear."""
        zero = substitute(slack, self.formulas)
        for state in symbols(states):
            slope = zero.diff(state)
            if slope != 0 and not slope.has(state):
                root = {state: -substitute(zero, {state: sympy.S.Zero}) / slope}
                formulas = {name: substitute(formula, root) for name, formula in self.formulas.items()}
                yield Region([other for other in self.slacks if other not in (slack, -slack)], formulas | root)


class Failure(NamedTuple):
    #: Exactly. A state that has a formula may be irrational.
    state: dict[str, Expr]
    #: The quantity that should not have been positive.
    value: float


def rate_of_change(model: Model, function: Expr) -> Expr:
    return sympy.Add(*(function.diff(Symbol(name)) * rate for name, rate in model.rhs.items()))


def find_failure(model: Model, quantity: Expr, region: Region, centre: Array, known: Balls) -> Failure | None:
    """A state in the region at which the quantity is certainly positive.

    `centre` is a typical positive state, and `known` has the value of each name that is not the model's.
    """
    body = tuple(substitute(x, region.formulas) for x in (quantity, *symbols(model.states), *region.slacks))
    if sympy.Tuple(*body).has(sympy.zoo, sympy.nan):  # something divides by a state that is empty on this face
        return None
    function = compile_written_out(model.states, (*model.inputs, *known), body)
    inputs = np.array([*input_vector(model), *map(float, known.values())])
    samples = _sample_states(centre)
    for digits in DIGITS:
        rounded = round_to_digits(samples, digits)
        value, *others = call(function, rounded, inputs)
        states = np.array(others[: len(centre)])
        fails = np.flatnonzero((value > 0) & (np.array(others) >= 0).all(axis=0))
        with np.errstate(all="ignore"):
            oddness = np.abs(np.log(np.maximum(states[:, fails] / centre[:, None], 1e-3))).sum(axis=0)
        # Rounding error can only make a small value positive, so the largest are tried as well as the most ordinary.
        for column in [*fails[np.argsort(oddness)][:MAX_CHECKS], *fails[np.argsort(-value[fails])][:1]]:
            failure = _confirm(model, body, rounded[:, column], known)
            if failure:
                return failure
    return None


def _sample_states(centre: Array) -> Array:
    """Columns in which each state is near the centre, a little below it, or anywhere over several powers of ten."""
    rng = np.random.default_rng(0)
    shape = (len(centre), SAMPLES)
    widths = 10 ** rng.uniform(-2.5, 0, SAMPLES)
    near = np.exp(widths * rng.normal(size=shape))
    below = 1 - widths * rng.random(shape)
    small = widths * 10 ** rng.uniform(-2, 0, shape)
    anywhere = 10 ** rng.uniform(-4, 2, shape)
    kinds = np.where(rng.random(SAMPLES) < 0.25, 0, rng.integers(4, size=shape))
    return np.asarray(centre[:, None] * np.choose(kinds, [near, below, small, anywhere]))


def _confirm(model: Model, body: Sequence[Expr], sample: Array, known: Balls) -> Failure | None:
    point = {Symbol(name): exact(short_decimal(x)) for name, x in zip(model.states, sample, strict=True)}
    point |= {Symbol(name): model.parameters[name] for name in model.inputs}
    with suppress(ModelError):
        quantity, *others = (substitute(formula, point) for formula in body)
        value = enclose(quantity, known)
        if value > 0 and all(enclose(other, known) >= 0 for other in others):
            return Failure(dict(zip(model.states, others, strict=False)), float(value))
    return None


def find_exit(model: Model, slack: Expr, region: Region, centre: Array, known: Balls) -> Failure | None:
    """A state on this face of the region, at which the slack is falling."""
    fall = -rate_of_change(model, slack)
    for face in islice(region.faces(slack, model.states), 4):
        failure = find_failure(model, fall, face, centre, known)
        if failure:
            return failure
    return None


def on_level(model: Model) -> Region:
    """The states with the totals that the model's start has, where those are conserved."""
    region = Region()
    for group in conserved_groups(model):
        size = sympy.S.One if model.groups else model.inline(sympy.Add(*(model.initial[name] for name in group)))
        region = next(region.faces(size - sympy.Add(*symbols(group)), group), region)
    return region


def usual_region(baseline: Baseline, rest: Mapping[str, Expr], claimed: Sequence[Expr], known: Balls) -> Region:
    """The region in which papers work, made as small as is fair, so that a failure there is one in the paper's own.

    It has the `claimed` slacks. Each population and each state stays on one side of its disease-free value, unless
    solutions are seen to cross that bound. A population that tends to that size whatever the infection does has that
    size. One that is empty without infection, such as virus, is no larger than its hosts could sustain.
    """
    model = baseline.model
    level = on_level(model)
    fixed = list(claimed)
    upper = []
    lower = []
    for group in populations(model):
        total = sympy.Add(*(rest[name] - Symbol(name) for name in group))
        face = next(level.faces(total, group), None)
        inhabited = [name for name in group if rest[name] != 0]
        if not inhabited:
            size = baseline.sizes[model.position(group[0])]
            fixed.append(total + exact(float(f"{0.99 * size:.3g}")))
        elif face and _is_zero(substitute(rate_of_change(model, total), face.formulas)):
            level = face
        elif face:
            upper.append(total)
            lower.append(-total)
        upper += [rest[name] - Symbol(name) for name in inhabited if len(group) > 1]

    def is_crossed(slack: Expr, others: Sequence[Expr]) -> bool:
        region = Region([*others, *fixed], level.formulas)
        return find_exit(model, slack, region, typical_state(baseline), known) is not None

    while True:
        crossed = next((slack for slack in upper if is_crossed(slack, upper)), None)
        if crossed is None:
            break
        upper.remove(crossed)
    lower = [slack for slack in lower if -slack not in upper and not is_crossed(slack, [])]
    return Region([*upper, *lower, *fixed], level.formulas)


def _is_zero(expression: Expr) -> bool:
    with suppress(*NO_FORMULA):
        return vanishes(expression, MAX_TERMS)
    return False


def typical_state(baseline: Baseline) -> Array:
    return np.where(baseline.rest > 0, baseline.rest, baseline.sizes / 10)


def state_balls(equilibrium: str, state: Mapping[str, arb]) -> dict[str, arb]:
    """An equilibrium, under the names that a printed function has for it."""
    return {value_at(equilibrium, name).name: ball for name, ball in state.items()}


def rest_balls(model: Model, rest: Mapping[str, Expr]) -> dict[str, arb]:
    parameters = parameter_balls(model)
    return state_balls("disease_free", {name: enclose(formula, parameters) for name, formula in rest.items()})
