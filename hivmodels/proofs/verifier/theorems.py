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
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from sympy import Expr, Symbol

from hivmodels.errors import UndecidedError
from hivmodels.exact.ratios import Ratio, rational
from hivmodels.exact.reading import RatioReader
from hivmodels.exact.signs import has_positive_terms
from hivmodels.proofs.verifier import wording
from hivmodels.proofs.verifier.comparison import check_comparison, checked_equilibrium
from hivmodels.proofs.verifier.equilibria import EquilibriumList, ExactEquilibrium, every_equilibrium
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
from hivmodels.proofs.verifier.system import Equations, System, require
from hivmodels.proofs.verifier.volterra import check_volterra
from hivmodels.proofs.verifier.witnesses import ChangeData, ModelData, Witness
from hivmodels.syntax.expressions import TIME, parse


class Attractor(NamedTuple):
    theorem: Theorem
    #: "disease_free" or "endemic", if the theorem holds.
    kind: str | None = None
    #: Whether it is one of the theorems for all values, applied to the model's own.
    is_classical: bool = False


class Case:
    """One model. A witness that is missing leaves a theorem undetermined; one that is wrong raises `InvalidError`."""

    def __init__(
        self, model: ModelData, witness: Witness, needs_infected: bool = True, sizes: Sequence[Expr] = ()
    ) -> None:
        #: For a model that was rewritten with its implicit classes: formulas that are zero where it is the given one.
        self.sizes = sizes
        #: Format 1 lists the equilibria of a model that names no infected state, and calls them all disease-free.
        self.needs_infected = needs_infected
        self.model = model
        self.witness = witness.copy()
        self.equations = Equations.read(model, witness["tallies"])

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
        require(set(free) <= self.equations.parameters.keys(), "the free parameters are the model's")
        formulas = {name: self.equations.parameters[name] for name in free}
        require(not any(formula.free_symbols for formula in formulas.values()), "no free parameter is a derived one")
        values = {name: self.system.convert(formula) for name, formula in formulas.items()}
        require(
            len(values) == len(free) > 0 and all(map(has_positive_terms, values.values())),
            "the free parameters are positive",
        )
        complements = [self.system.convert.number(1) - values[name] for name in shares]
        are_distinct = len(set(shares)) == len(shares)
        require(are_distinct and all(map(has_positive_terms, complements)), "the proportions are below 1")
        system = System(self.equations, self.witness["groups"], free=free, shares=shares)
        require(
            not system.convert.encloses_a_constant and stays_positive(system), "solutions stay positive for all values"
        )
        return system

    @cached_property
    def periods(self) -> list[System]:
        """The system before any timed change, and after each."""
        systems = [self.system]
        times = [change["at"] for change in self.model["changes"]]
        require(times == sorted(times), "the changes are in order")
        for number, change in enumerate(self.model["changes"]):
            systems.append(System(self._after(systems[-1].equations, change, number)))
        return systems

    def _after(self, before: Equations, change: ChangeData, number: int) -> Equations:
        """A new value that is not rational stays a formula, in copies of the names as they were before the change."""
        copies = {Symbol(name): Symbol(f"{name} {number}") for name in (*before.parameters, *before.definitions)}
        parameters = dict(before.parameters)
        earlier = dict(before.earlier)
        for name in change["set"].keys() - self.model["equations"].keys():
            require(name in parameters, "a change sets parameters and states")
            formula = parse(change["set"][name], {TIME.name, *before.declared})
            value = self._setting(before, formula)
            require(not value.depends_on(*range(len(self.model["equations"]))), "a parameter's new value is fixed")
            parameters[name] = formula.xreplace(copies) if value.constant is None else rational(value.constant)
            if value.constant is None:
                earlier |= {copy.name: before.named[old.name].xreplace(copies) for old, copy in copies.items()}
        return replace(before, parameters=parameters, earlier=earlier)

    @cached_property
    def lasting_periods(self) -> dict[int, System]:
        """By position. Between two changes at one time, or before one at time 0, no time passes."""
        times = [0, *(change["at"] for change in self.model["changes"]), math.inf]
        return {k: self.periods[k] for k, (start, end) in enumerate(pairwise(times)) if start < end}

    @cached_property
    def listed(self) -> EquilibriumList:
        if self.needs_infected and not self.system.infected:
            return EquilibriumList([], 'the model names no infected states; name them, as in infected = ["I"]')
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
        if "leak" in self.witness:
            leak = self.witness["leak"]
            require(leak["period"] in self.lasting_periods, "the leak is in a period that lasts")
            times = [0, *(change["at"] for change in changes), math.inf]
            is_brief = math.isclose(times[leak["period"]], times[leak["period"] + 1], rel_tol=1e-12)
            require(not is_brief, "the leak is in a period that lasts longer than rounding")
            system = self.periods[leak["period"]]
            rate = check_leak(system, leak["state"], leak["point"])
            point = {name: rational(system.convert(leak["point"][name]).value) for name in system.states}
            at_leak = RatioReader([], {**system.equations.named, **point}, system.equations.count_calls())
            require(
                all(at_leak(size).is_zero for size in self.sizes), "the leak is in a population of the model's size"
            )
            return wording.leak(system, leak, rate=rate, changes=changes)
        if not all(map(stays_positive, self.lasting_periods.values())):
            raise UndecidedError("some loss was not shown to shrink in proportion as its state empties")
        for before, change in zip(self.periods[:-1], changes, strict=True):
            self._check_change_keeps_states_positive(before, change)
        return wording.positivity(None if changes else self.general)

    def _check_change_keeps_states_positive(self, before: System, change: ChangeData) -> None:
        for name in self.model["equations"]:  # the tallies too
            formula = parse(change["set"].get(name, name), {TIME.name, *before.equations.declared})
            if not has_positive_terms(self._setting(before.equations, formula)):
                raise UndecidedError(f"the change at t = {change['at']:g} was not shown to keep {name} positive")

    def _setting(self, before: Equations, formula: Expr) -> Ratio:
        """A value that a timed change sets, in counts.

        The system's own reader would put in a conserved total's starting value, which a change may have altered.
        """
        return RatioReader(list(self.model["equations"]), before.named, before.count_calls(formula))(formula)

    def boundedness(self) -> Theorem:
        if not stays_positive(self.system):
            raise UndecidedError("it needs positivity")
        attracting = self.slacks
        if attracting is None and not self.is_always_bounded:
            raise UndecidedError("no bounded region was found")
        bounds = [self.system.convert(bound["slack"]) for bound in self.witness.get("bounds", [])]
        general = self.general if self.is_always_bounded else None
        populations = self.witness["general"]["populations"] if general else []
        return wording.boundedness(self.system, bounds, attracting or [], general, populations)

    def equilibria(self) -> Theorem:
        points, doubt, lacks_only_endemic = self.listed
        # With an exponential, `attractor` can only show that infection dies out, and its inequalities hold where states
        # are empty too. So they leave no room for an endemic equilibrium.
        if doubt and not (lacks_only_endemic and self.attractor().kind == "disease_free"):
            raise UndecidedError(doubt)
        return wording.equilibria(self.system, points, by_elimination=not doubt)

    def local(self) -> Theorem:
        points, doubt, lacks_only_endemic = self.listed
        if doubt and not lacks_only_endemic:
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
        theorems = {}
        if "comparison" in witness:
            require(self.is_always_bounded, "solutions are bounded for all values")
            theorems["disease_free"] = wording.comparison(general, check_comparison(general, witness["comparison"]))
        if "volterra" in witness:
            derivative = check_volterra(general, witness["volterra"], witness.get("volterra_derivative"))
            state = checked_equilibrium(general, witness["endemic"]) if "endemic" in witness else None
            require(not any(value.is_zero for value in state or ()), "the endemic state has no empty class")
            theorems["endemic"] = wording.volterra(general, witness["volterra"], derivative, state)
        return theorems

    def refutation(self) -> str:
        """Why no equilibrium attracts every positive solution, or nothing.

        An equilibrium that is stable, or has every state positive, is the limit of some positive solution. One with an
        eigenvalue to the right of the imaginary axis is the limit only of a set of starts that has no volume.
        """
        points, doubt, _ = self.listed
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

    def attractor(self) -> Attractor:
        """The global theorem."""
        points, doubt, _ = self.listed
        classical = self.classical  # checked even if another argument decides
        if "lyapunov" in self.witness:
            slacks = self.slacks
            index = self.witness["lyapunov"]["equilibrium"]
            require(slacks is not None and index in range(len(points)), "solutions are bounded, with an equilibrium")
            check_lyapunov(self.system, slacks or [], self.witness["lyapunov"], points[index].state)
            kind = "endemic" if points[index].endemic else "disease_free"
            return Attractor(wording.lyapunov(self.system, points[index]), kind)
        if "falling" in self.witness:
            check_falling(self.system, self.witness["falling"])
            return Attractor(wording.falling(self.system, self.witness["falling"]["weights"]), "disease_free")
        if "endemic" in classical and any(point.endemic and point.is_interior for point in points):
            return Attractor(wording.applied(classical["endemic"]), "endemic", is_classical=True)
        # There is one disease-free state, and it is stable exactly when R₀ < 1.
        is_stable = any(point.stable and not point.endemic for point in points)
        if "disease_free" in classical and is_stable:
            return Attractor(wording.applied(classical["disease_free"]), "disease_free", is_classical=True)
        if "comparison" in self.witness:
            require(is_stable and self.slacks is not None, "solutions are bounded, and a disease-free state is stable")
            here = System(self.equations, self.witness["groups"], by_tangent=bool(self.witness["by_tangent"]))
            theorem = wording.comparison(here, check_comparison(here, self.witness["comparison"]))
            return Attractor(wording.applied(theorem), "disease_free")
        cause = self.refutation()
        if not cause:
            raise UndecidedError(doubt or "no Lyapunov function was found, and nothing that rules one out")
        return Attractor(wording.refuted(self.system, cause))

    def proof(self) -> Proof:
        theorems = [
            _or_undetermined("positivity", self.positivity),
            _or_undetermined("boundedness", self.boundedness),
            _or_undetermined("local", self.local),
            _or_undetermined("equilibria", self.equilibria),
        ]
        try:
            attractor = self.attractor()
        except UndecidedError as error:
            attractor = Attractor(wording.undetermined("global", str(error)))
        points: list[ExactEquilibrium] = []
        classical: dict[str, Theorem] = {}
        with suppress(UndecidedError):  # the rates could not be read exactly, and every theorem says why
            points = self.listed.points
            classical = self.classical
        applied = attractor.kind if attractor.is_classical else None
        return Proof(
            theorems=(*theorems, attractor.theorem),
            equilibria=tuple(wording.described(list(self.equations.rates), point) for point in points),
            attractor=attractor.kind,
            for_all_values=tuple(classical.values()),
            also_proved=tuple(theorem for kind, theorem in classical.items() if kind != applied),
            notes=tuple(wording.notes(self.model, self.witness)),
        )


def _or_undetermined(name: str, check: Callable[[], Theorem]) -> Theorem:
    try:
        return check()
    except UndecidedError as error:
        return wording.undetermined(name, str(error))
