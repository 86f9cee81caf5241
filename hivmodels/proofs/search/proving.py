"""Prove or refute the five standard theorems of an epidemic paper. The verdicts are the verifier's."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

from sympy import Expr, Symbol
from tqdm import tqdm

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.form import without_running_totals
from hivmodels.analyses.notes import frozen_note
from hivmodels.core.model import Model
from hivmodels.core.numeric import initial_vector
from hivmodels.core.scaling import population_sizes, populations
from hivmodels.errors import ModelError, UndecidedError
from hivmodels.proofs.search.approximate import rounded
from hivmodels.proofs.search.bounds import region
from hivmodels.proofs.search.charts import charts
from hivmodels.proofs.search.classical import FAILURES, dying_out, free_parameters, general_witness
from hivmodels.proofs.search.functions import searched_function
from hivmodels.proofs.search.leaks import find_leak
from hivmodels.proofs.search.search import Programme
from hivmodels.proofs.search.text import case_of, with_every_class
from hivmodels.proofs.verifier.certificate import FORMAT, conclusions
from hivmodels.proofs.verifier.lyapunov import Chart, check_lyapunov
from hivmodels.proofs.verifier.region import check_bounds, stays_positive
from hivmodels.proofs.verifier.results import Proof, Theorem
from hivmodels.proofs.verifier.subject import restoring_note, size_conditions
from hivmodels.proofs.verifier.theorems import Case
from hivmodels.proofs.verifier.witnesses import BoundWitness, ChartWitness, Leak
from hivmodels.syntax.arithmetic import evaluate, exact
from hivmodels.syntax.notation import source

#: The most unknowns in a semidefinite programme, for a quick search and for a thorough one.
MAX_UNKNOWNS_QUICK = 1500
MAX_UNKNOWNS_THOROUGH = 12_000
MAX_COORDINATES = 22
_SECONDS_BEFORE_BAR = 2


def prove(model: Model, *, thorough: bool = True, progress: bool = True) -> Proof:
    """Positivity, boundedness, local stability, the number of equilibria, and global stability.

    Parameters
    ----------
    model : Model
        The model, with the parameter values at which to decide the theorems.
    thorough : bool
        If false, only a quick search for a Lyapunov function is made.
    progress : bool
        Whether to show the progress of work that takes more than two seconds.

    Returns
    -------
    Proof
        Its `theorems` are those five, each with a verdict.

    Examples
    --------
    >>> proof = hivmodels.prove(hivmodels.load("akinyemi"))
    >>> proof.attractor
    'endemic'
    """
    if not isinstance(model, Model):
        raise ModelError(f"expected a model from load or define, and found {type(model).__name__}")
    given = model
    model, case = _with_case(given)
    tried = ""
    with tqdm(
        delay=_SECONDS_BEFORE_BAR,
        disable=not progress,
        leave=False,
        bar_format="{desc}: step {n} [{elapsed}]",
    ) as bar:
        with suppress(UndecidedError):  # each theorem then gives the reason
            tried = _Search(
                model, case, bar, max_unknowns=MAX_UNKNOWNS_THOROUGH if thorough else MAX_UNKNOWNS_QUICK
            ).run()
        proof = case.proof()
    certificate = {"format": FORMAT, **conclusions(proof), "model": case.model, "witness": case.witness}
    certificate = json.loads(json.dumps(certificate))  # just as a file would give it back
    proof = _annotate(proof, model, case, tried=tried)
    return replace(proof if model is given else _in_given_states(proof, given), certificate=certificate)


def _with_case(given: Model) -> tuple[Model, Case]:
    """The model with every class as a state, and that model as the verifier sees it."""
    model = with_every_class(given)
    case = case_of(model)
    if model is not given:
        case.sizes = size_conditions(given)
    return model, case


def _in_given_states(proof: Proof, model: Model) -> Proof:
    """A proof about the model with all its classes, with its equilibria in the states that the user typed."""
    restored = model.restored
    equilibria = []
    for point in proof.equilibria:
        states = [name for name in model.states if name not in model.meaning.tallies]
        state = {name: evaluate(restored.inline(Symbol(name)), point.state) for name in states}
        equilibria.append(replace(point, state=state))
    formulas = {Symbol(implicit.name): implicit.formula for implicit in model.meaning.implicit}
    function = None if proof.function is None else proof.function.xreplace(formulas)
    return replace(proof, equilibria=tuple(equilibria), notes=(restoring_note(model), *proof.notes), function=function)


def prove_positivity(model: Model) -> Theorem:
    """The first of those theorems alone. Raises `UndecidedError` if it is not decided."""
    model, case = _with_case(model)
    leak = _leak(model, case)
    if leak:
        case.witness["leak"] = leak
    else:
        freed = free_parameters(model, case)
        if freed:
            case.witness["general"], _ = freed
    return case.positivity()


def _leak(model: Model, case: Case) -> Leak | None:
    """A witness against positivity that the verifier accepts, or None."""
    if all(map(stays_positive, case.lasting_periods.values())):
        return None
    models = [model, *(step.after for step in model.timeline)]
    for period in case.lasting_periods:
        current = without_running_totals(models[period])
        for name in current.states:
            point_and_rate = find_leak(current, name, start=0.0, end=math.inf)
            if point_and_rate:
                point, _ = point_and_rate
                leak = Leak(period=period, state=name, point=_at_full_size(current, point, case.sizes))
                with suppress(*FAILURES):
                    Case(case.model, case.witness | {"leak": leak}, sizes=case.sizes).positivity()
                    return leak
    return None


def _at_full_size(model: Model, point: Mapping[str, float], sizes: Sequence[Expr]) -> dict[str, str]:
    """The point as text. The largest class of each population takes up the rounding, so that its size is exact."""
    texts = {name: repr(value) for name, value in point.items()}
    values = {Symbol(name): exact(value) for name, value in point.items()}
    for size in sizes:
        largest = max(size.free_symbols & values.keys(), key=values.__getitem__)
        excess = model.exact_value(model.inline(size).xreplace(values))
        texts[largest.name] = source(values[largest] - excess)
    return texts


class _Search:
    """Adds to the case's witness whatever it finds."""

    def __init__(self, model: Model, case: Case, bar: tqdm, max_unknowns: int) -> None:
        self.model = model
        self.case = case
        self.bar = bar
        self.max_unknowns = max_unknowns
        self.system = case.system
        self.rounded = rounded(case.system)
        self.without_tallies = without_running_totals(model)
        self.populations = case.witness["groups"] or populations(self.without_tallies)
        self.members = [self.system.indices(population) for population in self.populations]

    def _step(self, doing: str) -> None:
        self.bar.set_description_str(doing, refresh=False)
        self.bar.update()

    def run(self) -> str:
        """Returns what was tried in vain for the global theorem."""
        witness = self.case.witness
        with suppress(UndecidedError):
            leak = _leak(self.model, self.case)
            if leak:
                witness["leak"] = leak
        if not stays_positive(self.system):
            return "A Lyapunov function was not sought, since the search needs positivity."
        self._step("Bounding the region")
        bounds = self._bounds()
        if bounds is not None:
            witness["bounds"] = bounds
        self._step("Trying the classical constructions")
        general = general_witness(self.model, self.case, self.populations)
        if general:
            witness["general"] = general
        self._step("Counting the equilibria")
        with suppress(UndecidedError):
            self.case.attractor()
            return ""
        if bounds is None:
            return "The classical constructions do not settle it, and the search needs a bounded region."
        try:
            tried = self._search_lyapunov(bounds)
        except (ZeroDivisionError, ValueError):  # floating point fails on a degenerate model, such as one with I′ = 0
            tried = "The classical constructions do not settle it, and the search for a function broke down."
        if tried and any(point.stable and not point.endemic for point in self.case.listed.points):
            for candidate in list(dying_out(self.model, self.case, self.populations)):
                self.case.witness = candidate
                with suppress(*FAILURES):
                    self.case.attractor()
                    return ""
            self.case.witness = witness
        return tried

    def _bounds(self) -> list[BoundWitness] | None:
        """A bounded region that the verifier accepts."""
        bounds = region(self.rounded, self.members, self._sizes())
        with suppress(*FAILURES):
            if bounds is not None:
                check_bounds(self.system, bounds)
            return bounds
        return None

    def _sizes(self) -> list[float]:
        """A typical size for each state."""
        with suppress(ModelError):
            return list(Baseline.of(self.model).sizes)
        return list(population_sizes(self.without_tallies, initial_vector(self.without_tallies)))

    def _search_lyapunov(self, bounds: list[BoundWitness]) -> str:
        """Search in each chart, first with few squares and then with more. Returns what was tried in vain."""
        points = self.case.listed.points
        stable = [index for index, point in enumerate(points) if point.stable]
        if self.system.equations.factors:
            return "Infection was not shown to die out, and the search takes no exponential of the states."
        if not stable:
            return "The classical constructions do not settle it, and the search needs a stable equilibrium."
        state = points[stable[0]].state
        search_count = 0
        too_large = False
        valid_charts = list(self._charts(bounds, state))
        if not valid_charts:
            return "The classical constructions do not settle it, and no bounded coordinates were found for the search."
        for richness, (region_witness, data, chart) in product((1, 2), valid_charts):
            for balance in (0.5, 0.0):
                programme = Programme(chart, richness, balance) if chart.size <= MAX_COORDINATES else None
                if programme is None or programme.unknowns > self.max_unknowns:
                    too_large = True
                    break
                search_count += 1
                margin, proof = programme.solve(
                    stable[0], data, lambda: self._step("Searching for a Lyapunov function")
                )
                if margin > 0:
                    with suppress(*FAILURES):
                        check_lyapunov(self.system, check_bounds(self.system, region_witness), proof, state)
                        self.case.witness |= {"bounds": region_witness, "lyapunov": proof}
                        return ""
                if margin < 1e-8:  # other units would not help
                    break
        tried = (
            f"Tried: the classical constructions, and {search_count} searches for a Volterra function plus a quadratic."
        )
        if too_large and self.max_unknowns == MAX_UNKNOWNS_QUICK:
            return f"{tried} hivmodels prove, or report --search, looks further."
        if too_large:
            return f"{tried} A wider search would pass the limit on size."
        return tried

    def _charts(
        self, bounds: list[BoundWitness], state: Sequence[Any]
    ) -> Iterator[tuple[list[BoundWitness], ChartWitness, Chart]]:
        """Each chart that the verifier accepts: the witness of its region, its own witness, and the checked chart."""
        with suppress(UndecidedError):
            for wider, data in charts(self.rounded, self.members, bounds, self._sizes()):
                with suppress(*FAILURES):
                    yield wider, data, Chart(self.system, check_bounds(self.system, wider), data, state)


def _annotate(proof: Proof, model: Model, case: Case, tried: str) -> Proof:
    """With what was tried in vain, the time at which the rates were frozen, and a searched function to plot."""
    last = proof["global"]
    if last.verdict == "undetermined":
        proof = replace(
            proof, theorems=(*proof.theorems[:-1], replace(last, evidence=f"{last.evidence} {tried}".strip()))
        )
    if model.frozen_at is not None:
        proof = replace(proof, notes=(frozen_note(model.frozen_at), *proof.notes))
    searched = case.witness.get("lyapunov")
    if searched:
        proof = replace(proof, function=searched_function(searched, proof.equilibria[searched["equilibrium"]].state))
    return proof
