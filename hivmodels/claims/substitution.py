"""The ways to set a claimed state against a model's equations: in floating point, in balls, and symbolically."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

import numpy as np
import sympy
from flint import arb
from sympy import Expr, Symbol

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.critical import thresholds
from hivmodels.analyses.elasticities import transmission_parameter
from hivmodels.analyses.endemic import other_equilibria, refine_root
from hivmodels.analyses.faces import flow_ends
from hivmodels.analyses.formulas import NO_FORMULA, at_point, conserved_groups
from hivmodels.analyses.readings import Reading, Readings
from hivmodels.claims.quantities import Quantity, side_by_side
from hivmodels.claims.settings import Settings
from hivmodels.core.description import symbols
from hivmodels.core.elimination import solve_in_parts, solve_near
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, call, compiled_flows, compiled_rhs, infected_mask, input_vector
from hivmodels.errors import AnalysisError, ModelError
from hivmodels.exact.balls import BITS, Balls, enclose, parameter_balls, precise
from hivmodels.exact.reading import RatioReader
from hivmodels.proofs.equality import is_identity
from hivmodels.proofs.search.text import case_of
from hivmodels.proofs.signs import is_positive
from hivmodels.proofs.verifier.solving import Ideal
from hivmodels.syntax.arithmetic import evaluate, substitute
from hivmodels.syntax.notation import describe_values, plain_name

MAX_UNKNOWNS = 30  # states to solve for symbolically


@dataclass(frozen=True, eq=False)
class StateClaim:
    """Values for some states of an equilibrium. A value may use other states, as S = N/R0 does."""

    states: Mapping[str, Quantity]
    endemic: bool

    def substituted(self, formulas: Mapping[Symbol, Expr]) -> "StateClaim":
        """The claim with these formulas put into each of its values."""
        states = {}
        for name, quantity in self.states.items():
            states[name] = replace(quantity, expression=substitute(quantity.expression, formulas))
        return StateClaim(states, self.endemic)

    def explicit(self, model: Model) -> dict[Symbol, Expr]:
        """The states that the claim gives in parameters alone, once its own values are put into each other."""
        known = {}
        if not self.endemic:
            known = {Symbol(name): sympy.S.Zero for name in model.infected if name not in self.states}
        for _ in self.states:  # enough passes for the longest chain of values that use each other
            for name, quantity in self.states.items():
                value = substitute(quantity.expression, known)
                if not value.has(*symbols(model.states)):
                    known[Symbol(name)] = value
        return known

    def is_whole(self, model: Model) -> bool:
        """Whether the claim gives every state."""
        return len(self.explicit(model)) == len(model.states)

    @property
    def _is_rounded(self) -> bool:
        return any(quantity.rounding for quantity in self.states.values())

    def _equations(self, model: Model) -> dict[str, Expr]:
        """What must be zero at an equilibrium of the claimed kind and of the population's size, each in words."""
        equations = {f"{plain_name(name)}′": rate for name, rate in model.rhs_by_flow.items()}
        for group in conserved_groups(model, with_infection=self.endemic):
            size = model.inline(sympy.Add(*(model.initial[name] for name in group)))
            total = " + ".join(map(plain_name, group))
            equations[f"{total}, less the population's size,"] = sympy.Add(*symbols(group), -size)
        if not self.endemic:
            equations |= {plain_name(name): Symbol(name) for name in model.infected}
        return equations

    # In floating point

    def comparable_samples(self, settings: Settings, count: int) -> Iterator[Baseline]:
        """Settings at which there is something to compare with: for an endemic state, those above the threshold."""
        for number, at in enumerate(islice(settings.samples(), count)):
            if not self.endemic or at.r0 > 1.2 or (number == 0 and _equilibria(at, self.endemic)):
                yield at
                continue
            with suppress(ModelError):
                name = transmission_parameter(at)
                value = 2.5 * next(thresholds(at, name), at.model.values[name])
                raised = settings.moved(at, {name: float(f"{value:.3g}")})
                if raised is not None:
                    yield raised

    def _mismatches(self, at: Baseline, state: Array) -> list[str]:
        """The states whose claimed values do not agree with this one."""
        values = _values_at(at.model, state)
        floors = dict(zip(at.model.states, 1e-12 * at.sizes, strict=True))
        return [
            name for name, quantity in self.states.items() if not quantity.agrees(values[name], values, floors[name])
        ]

    def matching_equilibrium(self, at: Baseline) -> Array | None:
        """An equilibrium that agrees with the claim: the claimed state itself, one near it, or one that was found."""
        model = at.model
        if self.is_whole(model):
            explicit = self.explicit(model)
            claimed = np.array([evaluate(explicit[symbol], model.values) for symbol in symbols(model.states)])
            nearby = refine_root(at.steady_states(claimed != 0), claimed) if self._is_rounded else None
            for guess in (claimed, nearby):
                if guess is not None and _is_equilibrium(at, guess, self.endemic) and not self._mismatches(at, guess):
                    return guess
            if not self._is_rounded:
                return None
        for state in _equilibria(at, self.endemic):
            if not self._mismatches(at, state):
                return state
        return None

    def describe_nearest(self, at: Baseline) -> str:
        """How the closest equilibrium found differs, in words."""
        if not _equilibria(at, self.endemic):
            return "The search found no equilibrium of this kind."
        state = min(_equilibria(at, self.endemic), key=lambda state: len(self._mismatches(at, state)))
        values = _values_at(at.model, state)
        parts = []
        for name in self._mismatches(at, state)[:3]:
            claimed = evaluate(self.states[name].expression, values)
            claimed_text, actual_text = side_by_side(claimed, values[name])
            parts.append(f"{plain_name(name)} = {actual_text}, where the claim gives {claimed_text}")
        return f"The nearest equilibrium has {'; and '.join(parts)}." if parts else ""

    # Exactly, at given values. Each gives the reason why the claim fails there, or None.

    @precise(BITS)
    def refute_by_residual(self, at: Baseline) -> str | None:
        """Put a whole state into the equations. A rounded number stands for all that round to it."""
        model = at.model
        if not self.is_whole(model):
            return None
        point = self._claimed_balls(model)
        for label, equation in self._equations(model).items():
            terms = [enclose(term, point) for term in sympy.Add.make_args(equation)]
            if abs(sum(terms)) > 1e-13 * sum(abs(term) for term in terms):
                state = describe_values({name: float(point[name]) for name in model.states[:12]})
                return f"the claim gives {state}. There {label} is {float(sum(terms)):.4g}, and not 0."
        return None

    def _claimed_balls(self, model: Model) -> Balls:
        """The parameters, and every state of a whole claim, as balls."""
        point = parameter_balls(model)
        for symbol, value in self.explicit(model).items():
            quantity = self.states.get(symbol.name)
            point[symbol.name] = enclose(value, point)
            if quantity and quantity.is_number:
                point[symbol.name] = quantity.allowed(point[symbol.name])
            elif quantity and self._is_rounded and quantity.expression.has(*symbols(model.states)):
                # As it was written, so that it inherits the rounding of the states that it uses.
                point[symbol.name] = enclose(quantity.expression, point)
        return point

    def _differs(self, state: Balls, parameters: Balls) -> bool:
        """Whether the claim certainly disagrees with this state."""
        point = {**parameters, **state}
        claimed = {
            name: quantity.allowed(enclose(quantity.expression, point)) for name, quantity in self.states.items()
        }
        return any(ball.is_finite() and not ball.overlaps(state[name]) for name, ball in claimed.items())

    def refute_by_exact_count(self, at: Baseline) -> str | None:
        """Compare with every equilibrium that has no negative state."""
        with suppress(AnalysisError):
            case = case_of(at.given)
            listed, doubt, _ = case.listed
            if doubt:
                return None
            system = case.system
            points = [point for point in listed if point.endemic == self.endemic]
            kind = "endemic" if self.endemic else "disease-free"
            if not points:
                return f"there is no {kind} equilibrium, by an exact count."
            parameters = parameter_balls(at.model)
            states = [dict(zip(system.states, point.state, strict=True)) for point in points]
            if all(self._differs(state, parameters) for state in states):
                return f"no {kind} equilibrium agrees, by an exact count. {self.describe_nearest(at)}"
        return None

    def refute_by_solving(self, at: Baseline) -> str | None:
        """Compare with every solution, negative ones too, since a formula may be meant for other values than these."""
        if self.is_whole(at.model) or not _equilibria(at, self.endemic):
            return None
        with suppress(AnalysisError):
            model = at.model
            formulas = [Symbol(name) - quantity.expression for name, quantity in self.states.items()]
            spare = case_of(at.given).equations.count_calls(*formulas)
            read = RatioReader(model.states, model.parameters, spare)
            equations = [read(equation).top for equation in self._equations(model).values()]
            nonzero = list(read.divisors)
            if self.endemic:
                nonzero.append(read(sympy.Add(*symbols(model.infected))).top)
            equations += [read(formula).top for formula in formulas]
            equations += [read.variables[i].top - 1 for i in read.spare[len(read.constants) :]]
            if _is_impossible(Ideal(equations, nonzero), read):
                return f"no solution of the equations agrees with the claim. {self.describe_nearest(at)}"
        return None

    # For all values

    def is_identity(self, settings: Settings, at: Baseline, equilibrium: Array) -> bool | None:
        """Whether every equation vanishes identically; None if the other states could not be solved for."""
        model = settings.centre.model
        claimed = [Symbol(name) - quantity.expression for name, quantity in self.states.items()]
        point = _values_at(at.model, equilibrium)
        state = self.explicit(model)
        for symbol in symbols(model.states):
            if symbol not in state and point[symbol.name] == 0:
                state[symbol] = sympy.S.Zero
        unknowns = [symbol for symbol in symbols(model.states) if symbol not in state]
        for solve in (solve_near, solve_in_parts):
            with suppress(*NO_FORMULA, ModelError):
                equations = at_point(model, [*self._equations(model).values(), *claimed], state)
                solved = solve(equations, unknowns, point) if 0 < len(unknowns) <= MAX_UNKNOWNS else {}
                residuals = (substitute(equation, solved) for equation in equations)
                outcomes = [is_identity(residual, sympy.S.Zero, settings.domain) for residual in residuals]
                if all(outcomes):
                    return True
                if len(solved) == len(unknowns) and False in outcomes:
                    return False
        return None

    def always_negative_state(self, settings: Settings) -> str | None:
        """A state whose claimed value is negative for all positive values of the parameters, or None."""
        if settings.domain is None:
            return None
        model = settings.centre.model
        domain = replace(settings.domain, positive=model.inputs)
        for symbol, value in self.explicit(model).items():
            with suppress(*NO_FORMULA):
                if is_positive(-value, domain):
                    return str(symbol.name)
        return None


def _is_impossible(ideal: Ideal, read: RatioReader) -> bool:
    """Whether the equations have no solution; or have real ones only if some constant had another value."""
    if ideal.is_inconsistent or not read.constants:
        return ideal.is_inconsistent
    for point in ideal.real_points():
        needed = point.enclose(point.coordinates)[read.spare.start :]
        if all(map(arb.overlaps, needed, read.spare_values())):
            return False
    return True


def _values_at(model: Model, state: Array) -> dict[str, float]:
    """The parameters and this state, by name."""
    return model.values | dict(zip(model.states, state.tolist(), strict=True))


@lru_cache(maxsize=32)
def _equilibria(at: Baseline, endemic: bool) -> list[Array]:
    """The equilibria of this kind that a search finds."""
    others = [point.vector for point in other_equilibria(at, infected=endemic)]
    basic_state = Readings(at).state(Reading("basic"), at)
    basic = np.array(list(basic_state.values()))
    return [state for state in (at.rest, basic, *others) if _is_equilibrium(at, state, endemic)]


def _is_equilibrium(at: Baseline, state: Array, endemic: bool) -> bool:
    """Whether the state is an equilibrium of this kind and of the population's size."""
    model = at.model
    if not (state >= 0).all() or state[infected_mask(model)].any() != endemic:
        return False
    for group in conserved_groups(model, with_infection=endemic):
        members = np.isin(model.states, group)
        if not math.isclose(state[members].sum(), at.rest[members].sum(), rel_tol=1e-7):
            return False
    return _is_steady(model, state) and at.steady_states().keeps_totals(state)


def _is_steady(model: Model, state: Array) -> bool:
    """Whether each state's rate of change is tiny beside the flows that pass through it."""
    inputs = input_vector(model)
    flows = np.abs(call(compiled_flows(model), state, inputs))
    rates = np.abs(call(compiled_rhs(model), state, inputs))
    entering, leaving = flow_ends(model)
    tolerances = 1e-7 * (entering + leaving) @ flows + 1e-14 * flows.max()
    return bool((rates <= tolerances).all())  # false if a rate is NaN
