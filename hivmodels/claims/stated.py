"""Turn a model file's [claims] table, which lists what a paper printed, into checks.

Each kind of claim is read here, and judged in its own module in the same order: try to prove it, try to refute it, and
otherwise call it undetermined. "False" always comes with values at which the claim was put in and failed.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

from hivmodels.analyses.baseline import Baseline
from hivmodels.claims.bifurcation_claims import check_bifurcation
from hivmodels.claims.equilibrium_claims import R0_NAMES, check_equilibrium
from hivmodels.claims.ledger import Claim, Finding
from hivmodels.claims.quantities import Quantity
from hivmodels.claims.r0_claims import check_r0
from hivmodels.claims.substitution import StateClaim
from hivmodels.claims.theorem_claims import KINDS, check_endemic_count, check_global_stability
from hivmodels.claims.theorem_entries import theorem_rows
from hivmodels.core.model import Model
from hivmodels.errors import ModelError, check_keys, locating_errors, unknown
from hivmodels.syntax.expressions import plain_characters
from hivmodels.syntax.notation import plain_name

#: A check is given the model's baseline or, if it needs no disease-free state, the model itself.
Check = Callable[[Any, Any], Finding]


class _Stated(NamedTuple):
    """One entry of the table, read and ready to be checked."""

    statement: str
    check: Check
    printed: Any
    needs_baseline: bool = True


def stated_claims(model: Model) -> list[Claim]:
    """The claims in a model's file. Building them checks how they are written; running them gives verdicts."""
    with locating_errors("[claims]"):
        check_keys({key.lower(): value for key, value in model.claims.items()}, list(_READERS))
    baseline = cache(partial(Baseline.of, model))  # made once, and only if a check that needs it is run
    claims = []
    for key, entry in _entries(model):
        with locating_errors(f"[claims] {key}"):
            stated = _READERS[key](model, entry)
        subject = baseline if stated.needs_baseline else lambda: model
        check = partial(_run_check, stated.check, subject)
        claims.append(Claim(key, stated.statement, check=check, printed=stated.printed))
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


def _read_r0(model: Model, entry: object) -> _Stated:
    claimed = Quantity.read(model, entry)
    return _Stated(f"R₀ = {claimed.text}.", check_r0, claimed)


def _read_equilibrium(model: Model, entry: object, endemic: bool) -> _Stated:
    if not isinstance(entry, Mapping) or not entry:
        raise ModelError('give states and their values, as in { S = "Lambda/mu", I = 0 }')
    states = {}
    for written, value in entry.items():
        name = plain_characters(written)
        check_keys([name], model.states, kind="state")
        with locating_errors(name):
            states[name] = Quantity.read(model, value, R0_NAMES)
    with locating_errors("r0"):
        r0 = [Quantity.read(model, value) for key, value in _entries(model) if key == "r0"]
    listed = ", ".join(f"{plain_name(name)} = {quantity.text}" for name, quantity in states.items())
    kind = "An endemic equilibrium" if endemic else "The disease-free state"
    return _Stated(f"{kind} has {listed}.", partial(check_equilibrium, papers_r0=r0), StateClaim(states, endemic))


def _read_bifurcation(model: Model, entry: object) -> _Stated:
    table = entry if isinstance(entry, Mapping) else {"direction": entry}
    check_keys(table, ["direction", "parameter"], "direction")
    direction = str(table["direction"]).lower()
    parameter = plain_characters(str(table.get("parameter", "")))
    check_keys([direction], ["forward", "backward"], kind="direction")
    if parameter and parameter not in model.parameters:
        raise ModelError(unknown("parameter", parameter, model.parameters))
    check = partial(check_bifurcation, parameter=parameter)
    return _Stated(f"The bifurcation at R₀ = 1 is {direction}.", check, direction)


def _read_global_stability(model: Model, entry: object) -> _Stated:
    kind = str(entry).lower().replace("-", "_").replace(" ", "_")
    if kind not in KINDS:
        raise ModelError(unknown("equilibrium", str(entry), KINDS))
    return _Stated(f"The {KINDS[kind]} state is globally stable.", check_global_stability, kind, needs_baseline=False)


def _read_endemic_count(model: Model, entry: object) -> _Stated:
    if isinstance(entry, bool) or not isinstance(entry, int) or entry < 0:
        raise ModelError("give a whole number, as in endemic_count = 1")
    return _Stated(f"The number of endemic equilibria is {entry}.", check_endemic_count, entry, needs_baseline=False)


_READERS: dict[str, Callable[[Model, object], _Stated]] = {
    "r0": _read_r0,
    "disease_free": partial(_read_equilibrium, endemic=False),
    "endemic": partial(_read_equilibrium, endemic=True),
    "bifurcation": _read_bifurcation,
    "globally_stable": _read_global_stability,
    "endemic_count": _read_endemic_count,
}
