"""From a model and the witnesses in its certificate to the five theorems. Every verdict is computed here.

| Theorem     | Method of `Case` | Witness                | Argument                                   |
|-------------|------------------|------------------------|--------------------------------------------|
| positivity  | `positivity`     | "leak", to refute it   | region.py                                  |
| boundedness | `boundedness`    | "bounds"               | region.py                                  |
| local       | `local`          | none                   | equilibria.py                              |
| equilibria  | `equilibria`     | none                   | equilibria.py                              |
| global      | `attractor`      | "lyapunov", "general"  | lyapunov.py, comparison.py and volterra.py |
|             |                  | "comparison"           | comparison.py, at the model's own values   |
|             |                  | "falling"              | falling.py                                 |

witnesses.py gives the shape of each.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from hivmodels.exact.algebra import rational
from hivmodels.exact.ratios import Converter, Ratio, has_positive_terms
from hivmodels.exact.roots import UndecidedError
from hivmodels.proofs.verifier import wording
from hivmodels.proofs.verifier.comparison import check_comparison
from hivmodels.proofs.verifier.equilibria import ENDEMIC_UNSOLVED, ExactEquilibrium, every_equilibrium
from hivmodels.proofs.verifier.falling import check_falling
from hivmodels.proofs.verifier.lyapunov import check_lyapunov
from hivmodels.proofs.verifier.region import (
    check_bounds,
    check_leak,
    has_positive_starts,
    stays_positive,
    totals_decay,
)
from hivmodels.proofs.verifier.results import Proof, Theorem
from hivmodels.proofs.verifier.system import Equations, System, describe_rounding, require
from hivmodels.proofs.verifier.volterra import check_volterra
from hivmodels.proofs.verifier.witnesses import ChangeData, ModelData, Witness
from hivmodels.syntax.expressions import TIME, parse


class Case:
    """One model. A witness that is missing leaves a theorem undetermined; one that is wrong raises `InvalidError`."""

    def __init__(self, model: ModelData, witness: Witness, needs_infected: bool = True) -> None:
        #: Format 1 lists the equilibria of a model that names no infected state, and calls them all disease-free.
        self.needs_infected = needs_infected
        self.model = model
        self.witness = witness.copy()
        self.equations = Equations.read(model, witness["tallies"])
        self._rounded_in_changes: dict[str, str] = {}

    @cached_property
    def system(self) -> System:
        return System(self.equations, self.witness["groups"])

    @cached_property
    def general(self) -> System | None:
        """The system for all values of the free parameters, among which the model's own must be."""
        general = self.witness.get("general")
        if general is None:
            return None
        free, shares = general["free"], general["shares"]
        values = {name: self.system.convert(self.equations.parameters[name]).value for name in free}
        require(len(values) == len(free) and min(values.values()) > 0, "the free parameters are positive")
        require(len(set(shares)) == len(shares) and all(values[x] < 1 for x in shares), "the shares are below 1")
        system = System(self.equations, self.witness["groups"], free=free, shares=shares)
        require(not system.convert.rounded and stays_positive(system), "solutions stay positive for all values")
        return system

    @cached_property
    def periods(self) -> list[System]:
        """The system before any timed change, and after each."""
        found = [self.system]
        times = [change["at"] for change in self.model["changes"]]
        require(times == sorted(times), "the changes are in order")
        for change in self.model["changes"]:
            before = found[-1]
            values = {name: text for name, text in change["set"].items() if name not in self.model["equations"]}
            require(values.keys() <= before.equations.parameters.keys(), "a change sets parameters and states")
            new = {name: rational(self._setting(before, text).value) for name, text in values.items()}
            found.append(System(replace(before.equations, parameters={**before.equations.parameters, **new})))
        return found

    @cached_property
    def lasting_periods(self) -> dict[int, System]:
        """By position. Between two changes at one time, or before one at time 0, no time passes."""
        times = [0, *(change["at"] for change in self.model["changes"]), math.inf]
        return {k: self.periods[k] for k, (start, end) in enumerate(pairwise(times)) if start < end}

    @cached_property
    def listed(self) -> tuple[list[ExactEquilibrium], str]:
        """The equilibria; and why there may be others, or nothing if the list is complete."""
        if self.needs_infected and not self.system.infected:
            return [], 'the model names no infected states; name them, as in infected = ["I"]'
        return every_equilibrium(self.system)

    @property
    def slacks(self) -> list[Ratio] | None:
        """The slacks that every solution makes positive; or None if solutions were not shown to be bounded."""
        bounds = self.witness.get("bounds")
        if bounds is None or not stays_positive(self.system):
            return None
        return check_bounds(self.system, bounds)

    @cached_property
    def is_always_bounded(self) -> bool:
        """Whether solutions were shown to be bounded for all values of the free parameters."""
        if self.general is None or not self.witness["general"].get("populations"):
            return False
        require(totals_decay(self.general, self.witness["general"]["populations"]), "the totals are bounded")
        return True

    def positivity(self) -> Theorem:
        """It holds if it does within each period, and if no timed change empties a state."""
        changes = self.model["changes"]
        if leak := self.witness.get("leak"):
            require(leak["period"] in self.lasting_periods, "the leak is in a period that lasts")
            system = self.periods[leak["period"]]
            rate = check_leak(system, leak["state"], leak["point"])
            return wording.leak(system, leak, rate=float(rate), changes=changes, rounding=self._rounding(system))
        if not all(map(stays_positive, self.lasting_periods.values())):
            raise UndecidedError("some loss was not shown to shrink in proportion as its state empties")
        for before, change in zip(self.periods[:-1], changes, strict=True):
            self._check_change_keeps_states_positive(before, change)
        return wording.positivity(None if changes else self.general, rounding=self._rounding(self.periods[-1]))

    def _check_change_keeps_states_positive(self, before: System, change: ChangeData) -> None:
        for name in self.model["equations"]:  # the tallies too
            if name in change["set"] and not has_positive_terms(self._setting(before, change["set"][name])):
                raise UndecidedError(f"the change at t = {change['at']:g} was not shown to keep {name} positive")

    def _setting(self, before: System, formula: str) -> Ratio:
        """A value that a timed change sets, in counts.

        The system's own converter would put in a conserved total's starting value, which a change may have altered.
        """
        convert = Converter(list(self.model["equations"]), before.equations.named)
        value = convert(parse(formula, {TIME.name, *before.equations.declared}))
        self._rounded_in_changes |= convert.rounded
        return value

    def _rounding(self, period: System) -> str:
        return describe_rounding(period.convert.rounded | self._rounded_in_changes)

    def boundedness(self) -> Theorem:
        if not stays_positive(self.system):
            raise UndecidedError("it needs positivity")
        attracting = self.slacks
        if attracting is None:
            raise UndecidedError("no bounded region was found")
        bounds = [self.system.convert(bound["slack"]) for bound in self.witness["bounds"]]
        general = self.general if self.is_always_bounded else None
        return wording.boundedness(self.system, bounds, attracting=attracting, general=general)

    def equilibria(self) -> Theorem:
        points, doubt = self.listed
        # With an exponential, `attractor` can only show that infection dies out, and its inequalities hold where states
        # are empty too. So they leave no room for an endemic equilibrium.
        if doubt and not (doubt == ENDEMIC_UNSOLVED and self.attractor()[1] == "disease_free"):
            raise UndecidedError(doubt)
        return wording.equilibria(self.system, points, by_elimination=not doubt)

    def local(self) -> Theorem:
        points, doubt = self.listed
        if doubt and doubt != ENDEMIC_UNSOLVED:
            raise UndecidedError(doubt)
        if any(point.stable is None for point in points):
            raise UndecidedError("an eigenvalue is on or too near the imaginary axis, so linearising does not decide")
        return wording.local(self.system, points, is_complete=not doubt)

    @cached_property
    def classical(self) -> dict[str, Theorem]:
        """The theorems for all values, by the kind of equilibrium that they are about."""
        general = self.general
        if general is None:
            return {}
        witness = self.witness["general"]
        found = {}
        if "comparison" in witness:
            require(self.is_always_bounded, "solutions are bounded for all values")
            found["disease_free"] = wording.comparison(general, check_comparison(general, witness["comparison"]))
        if "volterra" in witness:
            check_volterra(general, witness["volterra"])
            found["endemic"] = wording.volterra(general, witness["volterra"])
        return found

    def refutation(self) -> str:
        """Why no equilibrium attracts every positive solution, or nothing.

        An equilibrium that is stable, or has every state positive, is the limit of some positive solution. One with an
        eigenvalue to the right of the imaginary axis is the limit only of a set of starts that has no volume.
        """
        points, doubt = self.listed
        if not stays_positive(self.system):
            return ""
        has_positive_solutions = has_positive_starts(self.system) or any(point.is_interior for point in points)
        if not has_positive_solutions:
            return ""
        limits = [point for point in points if point.stable or point.is_interior]
        if len(limits) > 1:
            return wording.two_limits(self.system, *sorted(limits, key=lambda point: not point.stable)[:2])
        if limits:  # no other equilibrium could be the attractor
            is_refuted = limits[0].stable is False
        else:
            # Solutions can also end where a divisor is zero, and such a point is not on the list.
            lists_every_limit = not doubt and not self.system.divisors
            is_refuted = lists_every_limit and all(point.stable is False for point in points)
        return wording.no_limit(self.system, limits) if is_refuted else ""

    def attractor(self) -> tuple[Theorem, str | None]:
        """The global theorem and, if it holds, the kind of equilibrium that attracts."""
        points, doubt = self.listed
        classical = self.classical  # checked even if another argument decides
        if lyapunov := self.witness.get("lyapunov"):
            slacks = self.slacks
            index = lyapunov["equilibrium"]
            require(slacks is not None and index in range(len(points)), "solutions are bounded, with an equilibrium")
            check_lyapunov(self.system, slacks or [], lyapunov, points[index].state)
            return wording.lyapunov(self.system, points[index]), "endemic" if points[index].endemic else "disease_free"
        if falling := self.witness.get("falling"):
            check_falling(self.system, falling)
            return wording.falling(self.system, falling["weights"]), "disease_free"
        if "endemic" in classical and any(point.endemic and point.is_interior for point in points):
            return wording.applied(classical["endemic"], self.system), "endemic"
        # There is one disease-free state, and it is stable exactly when R₀ < 1.
        is_stable = any(point.stable and not point.endemic for point in points)
        if "disease_free" in classical and is_stable:
            return wording.applied(classical["disease_free"], self.system), "disease_free"
        if comparison := self.witness.get("comparison"):
            require(is_stable and self.slacks is not None, "solutions are bounded, and a disease-free state is stable")
            here = System(self.equations, self.witness["groups"], by_tangent=self.witness["by_tangent"])
            theorem = wording.comparison(here, check_comparison(here, comparison))
            return wording.applied(theorem, self.system), "disease_free"
        if cause := self.refutation():
            return wording.refuted(self.system, cause), None
        raise UndecidedError(doubt or "no Lyapunov function was found, and nothing that rules one out")

    def proof(self) -> Proof:
        theorems = [
            _or_undetermined("positivity", self.positivity),
            _or_undetermined("boundedness", self.boundedness),
            _or_undetermined("local", self.local),
            _or_undetermined("equilibria", self.equilibria),
        ]
        try:
            global_theorem, attractor = self.attractor()
        except UndecidedError as error:
            global_theorem, attractor = wording.undetermined("global", str(error)), None
        points: list[ExactEquilibrium] = []
        for_all_values: tuple[Theorem, ...] = ()
        with suppress(UndecidedError):  # the rates could not be read exactly, and every theorem says why
            points, _ = self.listed
            for_all_values = tuple(self.classical.values())
        return Proof(
            theorems=(*theorems, global_theorem),
            equilibria=tuple(wording.described(list(self.equations.rates), point) for point in points),
            attractor=attractor,
            for_all_values=for_all_values,
            notes=tuple(wording.notes(self.model, self.witness)),
        )


def _or_undetermined(name: str, check: Callable[[], Theorem]) -> Theorem:
    try:
        return check()
    except UndecidedError as error:
        return wording.undetermined(name, str(error))
