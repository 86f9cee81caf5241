"""Turn a model file's [claims] table, which lists what a paper printed, into checks.

Each kind of claim is read here, and judged in its own module in the same order: try to prove it, try to refute it, and
otherwise call it undetermined. "False" always comes with values at which the claim was put in and failed.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import sympy

from hivmodels.analyses.baseline import Baseline
from hivmodels.claims.bifurcation_claims import DIRECTIONS, check_coefficients
from hivmodels.claims.elasticity_claims import ElasticityTable
from hivmodels.claims.equilibrium_claims import (
    R0_NAMES,
    check_equilibrium,
    has_inflow_of_infection,
    refute_disease_free,
)
from hivmodels.claims.ledger import Claim, Finding
from hivmodels.claims.quantities import Quantity, papers_r0
from hivmodels.claims.r0_claims import check_r0
from hivmodels.claims.substitution import StateClaim
from hivmodels.claims.theorem_claims import (
    KINDS,
    check_endemic_count,
    check_global_stability,
    check_local_stability,
    read_count,
    read_equilibrium_kind,
)
from hivmodels.claims.theorem_entries import theorem_rows
from hivmodels.core.description import as_expression
from hivmodels.core.model import Model
from hivmodels.errors import ModelError, check_keys, locating_errors, probably_meant, unknown
from hivmodels.syntax.expressions import plain_characters
from hivmodels.syntax.notation import plain_name

#: A check is given the model's baseline or, if it needs no disease-free state, the model itself.
Check = Callable[[Any, Any], Finding]

_FILE_ONLY = "This is about the file's values only."
_SEE_THEOREMS = f"{_FILE_ONLY} For a statement about all values, use [[theorems]]."
_SIGNS = {"positive": sympy.S.One, "negative": sympy.S.NegativeOne}


class _Stated(NamedTuple):
    """One row, read from an entry of the table and ready to be checked."""

    statement: str
    check: Check
    printed: Any
    needs_baseline: bool = True
    #: By default, the location is the entry's key.
    location: str = ""


def stated_claims(model: Model) -> list[Claim]:
    """A model file's claims and theorems. Building them checks how they are written; running them gives verdicts."""
    with locating_errors("[claims]"):
        check_keys({key.lower(): value for key, value in model.claims.items()}, list(_READERS))
    baseline = cache(partial(Baseline.of, model))  # made once, and only if a check that needs it is run
    claims = []
    for key, entry in _entries(model):
        with locating_errors(f"[claims] {key}"):
            rows = _READERS[key](model, entry)
        for stated in rows:
            subject = baseline if stated.needs_baseline else lambda: model
            check = partial(_run_check, stated.check, subject)
            claims.append(Claim(stated.location or key, stated.statement, check=check, printed=stated.printed))
    return claims + theorem_rows(model)


def _entries(model: Model) -> Iterator[tuple[str, object]]:
    """Each entry of the table with its key. A key may have a list of entries."""
    for key, value in model.claims.items():
        entries = value if isinstance(value, list) else [value]
        for entry in entries:
            yield key.lower(), entry


def _run_check(check: Check, subject: Callable[[], Baseline | Model], printed: Any) -> Finding:
    """Run a check. If the model cannot be analysed, the verdict is undetermined."""
    try:
        return check(subject(), printed)
    except ModelError as error:
        return Finding("undetermined", None, f"There is nothing to compare with: {error}.")


def _read_r0(model: Model, entry: object) -> list[_Stated]:
    claimed = Quantity.read(model, entry)
    return [_Stated(f"R₀ = {claimed.text}.{_scope(claimed)}", check_r0, claimed)]


def _scope(claimed: Quantity) -> str:
    """The end of a statement. A number is about one point, and a formula is about all values."""
    return f" {_FILE_ONLY}" if claimed.is_number else ""


def _read_by_name(
    entry: Mapping[str, Any], known: Collection[str], kind: str, read: Callable[[Any], Quantity]
) -> dict[str, Quantity]:
    """Read a table such as { S = "Lambda/mu", I = 0 }, whose keys must be among the `known` names."""
    quantities = {}
    for written, value in entry.items():
        name = plain_characters(written)
        check_keys([name], known, kind=kind)
        with locating_errors(name):
            quantities[name] = read(value)
    return quantities


def _read_elasticities(model: Model, entry: object) -> list[_Stated]:
    if not isinstance(entry, Mapping) or not entry:
        raise ModelError("give parameters and their elasticities, as in { beta = 1, mu = -0.21 }")
    claimed = _read_by_name(entry, model.parameters, "parameter", partial(Quantity.read, model))
    table_for = cache(partial(ElasticityTable, claims=claimed, papers_r0=papers_r0(model)))  # shared by the rows

    def check(name: str, file: Baseline, printed: Quantity) -> Finding:
        return table_for(file).check(name, printed)

    rows = []
    for name, quantity in claimed.items():
        statement = f"The elasticity of R₀ in {plain_name(name)} is {quantity.text}.{_scope(quantity)}"
        rows.append(_Stated(statement, partial(check, name), quantity, location=f"elasticity of {name}"))
    return rows


def _read_equilibrium(model: Model, entry: object, endemic: bool) -> list[_Stated]:
    if not isinstance(entry, Mapping) or not entry:
        raise ModelError('give states and their values, as in { S = "Lambda/mu", I = 0 }')
    states = _read_by_name(entry, model.states, "state", lambda value: Quantity.read(model, value, R0_NAMES))
    listed = ", ".join(f"{plain_name(name)} = {quantity.text}" for name, quantity in states.items())
    kind = "An endemic equilibrium" if endemic else "The disease-free state"
    statement = f"{kind} has {listed}."
    if all(quantity.is_number for quantity in states.values()):
        statement += f" {_FILE_ONLY}" if any(quantity.expression != 0 for quantity in states.values()) else ""
    elif any(quantity.is_number and quantity.expression != 0 for quantity in states.values()):
        statement += " The numbers are about the file's values only."
    claim = StateClaim(states, endemic)
    if not endemic and has_inflow_of_infection(model):
        return [_Stated(statement, refute_disease_free, claim, needs_baseline=False)]
    return [_Stated(statement, partial(check_equilibrium, papers_r0=papers_r0(model)), claim)]


def _read_bifurcation(model: Model, entry: object) -> list[_Stated]:
    table = entry if isinstance(entry, Mapping) else {"direction": entry}
    check_keys(table, ["direction", "parameter", "a", "b"])
    if table.keys() <= {"parameter"}:
        raise ModelError("'direction' is missing; give it, or the sign of a or b")
    parameter = plain_characters(str(table.get("parameter", "")))
    if parameter and parameter not in model.parameters:
        raise ModelError(unknown("parameter", parameter, model.parameters))
    direction = str(table.get("direction", "")).lower()
    predicates = []
    if "direction" in table:
        check_keys([direction], DIRECTIONS, kind="direction")
        predicates.append(f"is {direction}")
    coefficients = {}
    for name in sorted(table.keys() & {"a", "b"}):
        with locating_errors(name):
            coefficients[name], words = _read_coefficient(model, table[name])
        predicates.append(f"has {name} {words}")
    check = partial(check_coefficients, parameter=parameter, coefficients=coefficients)
    varied = f", as {plain_name(parameter)} varies," if parameter else ""
    return [_Stated(f"The bifurcation at R₀ = 1{varied} {' and '.join(predicates)}. {_SEE_THEOREMS}", check, direction)]


def _read_coefficient(model: Model, written: object) -> tuple[sympy.Expr, str]:
    """Return an expression that has the claimed sign, and the claim in words, as "< 0" or "= -0.3"."""
    word = str(written).strip().lower()
    if word in _SIGNS:
        return _SIGNS[word], "> 0" if word == "positive" else "< 0"
    if probably_meant(word, _SIGNS) and written not in model.names:
        raise ModelError(unknown("sign", word, _SIGNS))
    text = Quantity.read(model, written).text
    # A derived parameter stays a name, since it may be the one that is varied.
    return as_expression(written, model.names), f"= {text}"


def _read_stability(model: Model, entry: object, extent: str, check: Check) -> list[_Stated]:
    kind = read_equilibrium_kind(entry)
    statement = f"The {KINDS[kind]} state is {extent} stable. {_SEE_THEOREMS}"
    return [_Stated(statement, check, kind, needs_baseline=False)]


def _read_endemic_count(model: Model, entry: object) -> list[_Stated]:
    count = read_count(entry)
    statement = f"The number of endemic equilibria is {count}. {_SEE_THEOREMS}"
    return [_Stated(statement, check_endemic_count, count, needs_baseline=False)]


_READERS: dict[str, Callable[[Model, object], list[_Stated]]] = {
    "r0": _read_r0,
    "disease_free": partial(_read_equilibrium, endemic=False),
    "endemic": partial(_read_equilibrium, endemic=True),
    "elasticities": _read_elasticities,
    "bifurcation": _read_bifurcation,
    "globally_stable": partial(_read_stability, extent="globally", check=check_global_stability),
    "locally_stable": partial(_read_stability, extent="locally", check=check_local_stability),
    "endemic_count": _read_endemic_count,
}
