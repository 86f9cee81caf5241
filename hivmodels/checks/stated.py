"""Turn a model file's [claims] table, which holds what a paper printed, into checks."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from hivmodels.analyses.bifurcation import bifurcate, threshold_value
from hivmodels.analyses.endemic import endemic_equilibria
from hivmodels.analyses.formulas import disease_free_formula, r0_formula
from hivmodels.analyses.sensitivity import elasticity, transmission_parameter
from hivmodels.analyses.steady import Equilibrium
from hivmodels.analyses.threshold import (
    disease_free,
    disease_free_is_isolated,
    reproduction_number,
    rest_state,
    settled_form,
    with_infected_returned,
)
from hivmodels.checks.ledger import Claim, Finding
from hivmodels.core.algebra import TooLargeError, vanishes
from hivmodels.core.arithmetic import evaluate, substitute
from hivmodels.core.definition import check_keys, place
from hivmodels.core.expressions import typed
from hivmodels.core.model import Model, as_expression, symbols
from hivmodels.core.notation import describe_values, plain, plain_name
from hivmodels.core.numeric import initial_vector
from hivmodels.core.proportions import population_sizes
from hivmodels.errors import AnalysisError, ModelError, unknown

SAMPLES = 12
_SAMPLED = f"at the file's values and at up to {SAMPLES} random settings (seed 0). That is evidence, and not proof."
_LIMIT = 200_000
_R0_NAMES = ("R0", "R_0")


def stated_claims(model: Model) -> list[Claim]:
    """The claims in a model's file. Building them checks how they are written; running them gives verdicts."""
    table = [(key.lower(), value) for key, value in model.claims.items()]
    claims = []
    with place("[claims]"):
        check_keys(dict(table), list(_READERS))
    for key, value in table:
        with place(f"[claims] {key}"):
            for entry in value if isinstance(value, list) else [value]:
                statement, check, printed = _READERS[key](model, entry)
                claims.append(Claim(key, statement, partial(_or_undetermined, check, model), printed))
    return claims


def _or_undetermined(check: Callable[[Model, Any], Finding], model: Model, printed: Any) -> Finding:
    try:
        finding = check(model := settled_form(model), printed)
        # For a closed population, papers mean the disease-free state of its full size.
        if finding.verdict == "false" and (whole := with_infected_returned(model)) is not None:
            other = check(whole, printed)
            if other.verdict == "holds":
                return replace(other, evidence=f"With the first cases counted as susceptible: {other.evidence}")
        return finding
    except AnalysisError as error:
        return Finding("undetermined", "sampled", f"There is nothing to compare with: {error}.")


class _Quantity:
    """A printed number, which is right if it is the true one rounded; or a printed formula."""

    def __init__(self, model: Model, written: object, extra: tuple[str, ...] = ()) -> None:
        states = [name for name in model.states if name not in model.running_totals]
        names = dict.fromkeys((*model.parameters, *model.definitions, *states, *extra))
        self.formula = as_expression(written, names)
        self.expression = model.inline(self.formula).xreplace(dict.fromkeys(symbols(model.running_totals), sympy.nan))
        self.is_number, self.rounding, self.text = not self.formula.free_symbols, 0.0, plain(self.formula)
        with suppress(ArithmeticError):
            number = Decimal(typed(str(written)))
            last_place = int(number.as_tuple().exponent)
            self.text = str(number)
            if last_place < 0 or abs(number) >= 100:  # a bare 0 or 3 is taken as exact
                self.rounding = 0.5 * 10.0**last_place

    def agrees(self, value: float, values: Mapping[str, float], floor: float = 0.0) -> bool:
        return abs(evaluate(self.expression, values) - value) <= self.rounding + 1e-7 * abs(value) + floor


def _above_threshold(model: Model) -> Model:
    """Values at which there is an endemic state to compare with."""
    with suppress(ModelError):
        if reproduction_number(model) < 2:
            parameter = transmission_parameter(model)
            return model.set(**{parameter: 2 * threshold_value(model, parameter)})
    return model


def _settings(model: Model, vary: bool, centre: Model | None = None) -> Iterator[Model]:
    """The model itself, then seeded variations of `centre`, or of it, in which no parameter is zero."""
    yield model
    model = centre or model
    rng = np.random.default_rng(0)
    free = _free_parameters(model) if vary else []
    for _ in range(SAMPLES * vary):
        drawn = {name: (model.values[name] or 0.1) * rng.uniform(0.6, 1.4) for name in free}
        values = {n: min(max(float(f"{x:.3g}"), model.note(n).min), model.note(n).max) for n, x in drawn.items()}
        with suppress(ModelError):
            reproduction_number(variant := model.set(**values))
            yield variant


def _free_parameters(model: Model) -> list[str]:
    """In a closed population, not those that keep it closed, nor one that just names its size."""
    if disease_free_is_isolated(model, rest_state(model)):
        return list(model.inputs)
    sizes = population_sizes(model, initial_vector(model))

    def is_free(name: str) -> bool:
        with suppress(ModelError):
            nudged = settled_form(model.set(**{name: 0.99 * model.values[name] or 0.01}))
            closed = not nudged.groups and not disease_free_is_isolated(nudged, rest_state(nudged))
            return closed and not np.isclose(sizes, model.values[name]).any()
        return False

    return list(filter(is_free, model.inputs))


def _where(setting: Model, model: Model) -> str:
    values = {name: setting.values[name] for name in setting.inputs}
    return "At the file's values" if setting is model else f"At {describe_values(values)}"


def _is_identity(*differences: Expr) -> bool:
    with suppress(TooLargeError, ZeroDivisionError):
        return all(vanishes(difference, _LIMIT) for difference in differences)
    return False


def _read_r0(model: Model, entry: object) -> tuple[str, Any, Any]:
    claimed = _Quantity(model, entry)
    return f"R₀ = {claimed.text}.", _check_r0, claimed


def _check_r0(model: Model, claimed: _Quantity) -> Finding:
    for setting in _settings(model, not claimed.is_number):
        r0, values = reproduction_number(setting), setting.values | disease_free(setting).state
        if not claimed.agrees(r0, values):
            evidence = f"{_where(setting, model)}, the claim gives {evaluate(claimed.expression, values):.6g} "
            evidence += f"and R₀ is {r0:.6g}."
            power = next((n for n in (2, 3) if claimed.agrees(r0**n, values)), None) if claimed.is_number else None
            if power:
                evidence += f" The claim is R₀ to the power {power}, which counts {power} steps as one generation."
                return Finding("undetermined", "sampled", evidence)
            if not claimed.is_number and _has_the_same_threshold(model, claimed):
                evidence += (
                    " But it equals 1 wherever R₀ does, in the settings tried, so it is a valid threshold. The paper "
                    "may count generations or new infections differently; [new_infections] sets the latter."
                )
                return Finding("undetermined", "sampled", evidence)
            return Finding("false", "sampled", evidence)
    if claimed.is_number:
        return Finding("holds", "sampled", f"R₀ is {r0:.8g}, which agrees to the digits given.")
    formula = r0_formula(model)
    rest = {Symbol(name): value for name, value in disease_free_formula(model).items()}
    if formula is not None:
        ours, theirs = formula, substitute(claimed.expression, rest)
        if _is_identity(ours - theirs) or _is_identity(ours**2 - theirs**2):
            return Finding("holds", "identity", "The claim equals the spectral radius of FV⁻¹ for all values.")
    return Finding("holds", "sampled", f"The claim equals R₀ {_SAMPLED}")


def _has_the_same_threshold(model: Model, claimed: _Quantity) -> bool:
    agreed = []
    for setting in _settings(model, vary=True):
        if (critical := _at_threshold(setting)) is not None:
            here, there = (m.values | disease_free(m).state for m in (setting, critical))
            same_side = (evaluate(claimed.expression, here) - 1) * (reproduction_number(setting) - 1) > 0
            agreed.append(same_side and claimed.agrees(1.0, there))
            if not agreed[-1]:
                break
    return len(agreed) > 1 and all(agreed)


def _at_threshold(model: Model) -> Model | None:
    for parameter in model.inputs[:30]:
        with suppress(ModelError):
            if elasticity(model, parameter):
                return model.set(**{parameter: threshold_value(model, parameter)})
    return None


def _read_equilibrium(endemic: bool, model: Model, entry: object) -> tuple[str, Any, Any]:
    if not isinstance(entry, Mapping) or not entry:
        raise ModelError('give states and their values, as in { S = "Lambda/mu", I = 0 }')
    claimed = {}
    for written, value in entry.items():
        if (name := typed(written)) not in model.states:
            raise ModelError(unknown("state", name, model.states))
        with place(name):
            claimed[name] = _Quantity(model, value, _R0_NAMES)
    listed = ", ".join(f"{plain_name(name)} = {quantity.text}" for name, quantity in claimed.items())
    kind = "An endemic equilibrium" if endemic else "The disease-free state"
    return f"{kind} has {listed}.", partial(_check_equilibrium, endemic), claimed


def _check_equilibrium(endemic: bool, model: Model, claimed: Mapping[str, _Quantity]) -> Finding:
    if absent := [name for name in claimed if name not in model.states]:
        raise AnalysisError(f"{absent[0]} is a running total, and has no equilibrium value")
    # A number belongs to the file's values, while a formula or a zero should hold at all values.
    general = {name for name, quantity in claimed.items() if not quantity.is_number or quantity.formula == 0}
    formulas = len(general) == len(claimed) or not all(quantity.is_number for quantity in claimed.values())
    scale, compared = " The model is analysed in proportions." * bool(model.groups), 0

    def misses(point: Equilibrium, setting: Model) -> list[str]:
        values = dict.fromkeys(_R0_NAMES, reproduction_number(setting)) | setting.values | point.state
        floor = 1e-12 * point.vector.sum()
        return [
            f"the claim gives {plain_name(name)} = {evaluate(quantity.expression, values):.6g} and the equilibrium "
            f"has {point.state[name]:.6g}"
            for name, quantity in claimed.items()
            if (setting is model or name in general) and not quantity.agrees(point.state[name], values, floor)
        ]

    for setting in _settings(model, formulas, _above_threshold(model) if endemic and formulas else model):
        found = endemic_equilibria(setting) if endemic else (disease_free(setting),)
        compared += bool(found)
        if wrong := min((misses(point, setting) for point in found), key=len, default=[]):
            return Finding("false", "sampled", f"{_where(setting, model)}, {'; '.join(wrong)}.{scale}")
    if not compared:
        return Finding("undetermined" if formulas else "false", "sampled", "No endemic equilibrium was found.")
    if not formulas:
        return Finding("holds", "sampled", f"The computed equilibrium agrees to the digits given.{scale}")
    formula = r0_formula(model)
    r0 = {Symbol(name): formula for name in _R0_NAMES if formula is not None and name not in model.names_used}
    state = {Symbol(name): substitute(quantity.expression, r0) for name, quantity in claimed.items()}
    explicit = len(state) == len(model.states) and not any(x.free_symbols & state.keys() for x in state.values())
    if explicit and _is_identity(*(substitute(rate, state) for rate in model.rhs.values())):
        return Finding("holds", "identity", f"Every rate of change is 0 there, for all values.{scale}")
    return Finding("holds", "sampled", f"The claim matches the computed equilibrium {_SAMPLED}{scale}")


def _read_bifurcation(model: Model, entry: object) -> tuple[str, Any, Any]:
    table = entry if isinstance(entry, Mapping) else {"direction": entry}
    check_keys(table, ["direction", "parameter"], "direction")
    direction, parameter = str(table["direction"]).lower(), typed(str(table.get("parameter", "")))
    if direction not in ("forward", "backward"):
        raise ModelError(unknown("direction", direction, ["forward", "backward"]))
    if parameter and parameter not in model.parameters:
        raise ModelError(unknown("parameter", parameter, model.parameters))
    return f"The bifurcation at R₀ = 1 is {direction}.", _check_bifurcation, (direction, parameter)


def _check_bifurcation(model: Model, claimed: tuple[str, str]) -> Finding:
    direction, parameter = claimed
    found = bifurcate(model, parameter or transmission_parameter(model))
    evidence = f"At the file's values, with {plain_name(found.parameter)} = {found.threshold:.6g}, the bifurcation is "
    if found.direction == "degenerate":
        return Finding("undetermined", "sampled", evidence + "degenerate: the coefficient a does not decide it.")
    evidence += f"{found.direction}: a = {found.a:.6g}. At other values it may differ."
    return Finding("holds" if found.direction == direction else "false", "sampled", evidence)


_READERS: dict[str, Callable[[Model, object], tuple[str, Any, Any]]] = {
    "r0": _read_r0,
    "disease_free": partial(_read_equilibrium, False),
    "endemic": partial(_read_equilibrium, True),
    "bifurcation": _read_bifurcation,
}
