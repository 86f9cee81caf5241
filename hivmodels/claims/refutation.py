"""Check a conditional theorem exactly, at the values that a search suggests.

A counterexample needs two certain facts: the condition holds at those values, and the conclusion fails there.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

from sympy import Symbol

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.bifurcation import threshold_value
from hivmodels.claims import theorem_claims
from hivmodels.claims.bifurcation_claims import check_bifurcation
from hivmodels.claims.ledger import Finding
from hivmodels.claims.printed_proofs import refute_invariance, refute_printed_proof
from hivmodels.claims.scope import Scope
from hivmodels.core.model import Model
from hivmodels.core.writing import written
from hivmodels.errors import AnalysisError, ModelError
from hivmodels.exact.balls import between
from hivmodels.proofs.conditional.invariance import check_invariance
from hivmodels.proofs.conditional.statement import R0, Statement
from hivmodels.proofs.search.classical import FAILURES
from hivmodels.proofs.search.counterexamples import SEED, Search, Values
from hivmodels.proofs.search.proving import prove
from hivmodels.proofs.search.text import case_of
from hivmodels.proofs.verifier.system import Equations, System
from hivmodels.syntax.notation import describe_values, plain_name

T = TypeVar("T")
#: How many sets of values that meet the condition are checked exactly, for a model with at most so many states.
EXAMPLES_BY_STATES = {5: 64, 8: 32, 12: 8}
FEWEST_EXAMPLES = 4

_REFUTERS: dict[str, Callable[[Model, Any], str]] = {
    "globally_stable": theorem_claims.refute_global_stability,
    "locally_stable": theorem_claims.refute_local_stability,
    "unstable": theorem_claims.refute_instability,
    "endemic_count": theorem_claims.refute_endemic_count,
    "invariant": refute_invariance,
}


class Refuter:
    def __init__(self, file: Model, scope: Scope, on_step: Callable[[], object]) -> None:
        self.file = file
        self.space = scope.space
        self.statement = scope.statement
        self.search = Search(scope.space, scope.statement, on_step)

    @cached_property
    def examples(self) -> list[Values]:
        """The file's values, and then others that seem to meet the condition."""
        counts = (count for most, count in EXAMPLES_BY_STATES.items() if len(self.space.model.states) <= most)
        return [{}, *filter(None, self.search.examples(next(counts, FEWEST_EXAMPLES)))]

    def _model_at(self, values: Values, parameter: str = "") -> Model | None:
        """The model at these values, if they certainly meet the condition.

        For a theorem about the bifurcation, the transmission `parameter` is first moved to its threshold.
        """
        self.search.on_step()
        with suppress(ModelError):
            model = self.space.model.set(**values)
            if self.statement.kind == "bifurcation":
                return self._at_threshold(model, parameter or self._transmission_parameter)
            if self.space.is_met(model):
                return model
        return None

    @property
    def _transmission_parameter(self) -> str:
        if not self.search.families:
            raise AnalysisError("no free parameter in the new infections raises R₀")
        return self.search.families[0].parameter

    def _at_threshold(self, model: Model, parameter: str) -> Model | None:
        """The condition must hold on an interval around the threshold, which the model then has to six digits."""
        threshold = threshold_value(model, parameter)
        interval = between(threshold * (1 - 1e-6), threshold * (1 + 1e-6))
        if threshold < self.space.limits(parameter)[1] and self.space.is_met(model, {parameter: interval}):
            return model.set(**{parameter: float(f"{threshold:.6g}")})
        return None

    def has_example(self) -> bool:
        """Whether the condition is met with every free parameter inside its limits, which is what a proof covers."""
        inside = self.space.interior.values
        moved = {name: inside[name] for name in self.space.free if inside[name] != self.space.model.values[name]}
        return any(self._model_at(moved | values) for values in self.examples)

    def describe_lack_of_examples(self) -> str:
        try:
            if self.statement.condition.has(R0) or self.statement.kind == "bifurcation":
                Baseline.of(self.space.model)
        except ModelError as error:
            advice = "To judge the theorem with the paper's own R₀, type that under [definitions], with the name R0."
            return f"The condition cannot be evaluated: {error}. {advice}"
        return f"No values were found that meet the condition and are inside their limits (seed {SEED})."

    def at_file_values(self) -> Finding | None:
        return self._refute({})

    def search_for_counterexample(self) -> Finding | None:
        if self.statement.kind != "invariant":
            for values, parameter in self.search.candidates():
                refuted = self._refute(values, parameter)
                if refuted:
                    return refuted
        # The examples reach what the branch from the threshold does not, such as two strains that coexist.
        return self._at_simplest_example(self._refute)

    def failure_of_printed_proof(self) -> str:
        return self._at_simplest_example(self._refute_printed_proof) or ""

    def _at_simplest_example(self, refute: Callable[[Values], T | None]) -> T | None:
        """The refutation at the first example that has one, with every parameter put back that need not change."""
        for values in self.examples:
            refutation = refute(values)
            if refutation:
                for name in list(values):
                    fewer = {other: value for other, value in values.items() if other != name}
                    simpler = refute(fewer)
                    if simpler:
                        values, refutation = fewer, simpler
                return refutation
        return None

    def _refute(self, values: Values, parameter: str = "") -> Finding | None:
        model = self._model_at(values, parameter)
        if model is None:
            return None
        cause = ""
        with suppress(*FAILURES):
            if self.statement.kind == "bifurcation":
                cause = _refute_direction(model, self.statement.conclusion, parameter or self._transmission_parameter)
            else:
                cause = _REFUTERS[self.statement.kind](model, self.statement.conclusion)
        return self._false(model, cause) if cause else None

    def _refute_printed_proof(self, values: Values) -> str | None:
        model = self._model_at(values)
        with suppress(*FAILURES):
            if model:
                cause = refute_printed_proof(model, self.statement)
                return cause and f"The printed proof fails. {self._where(model)}, {cause}"
        return None

    def _changes(self, model: Model) -> dict[str, float | str]:
        """The file's parameters that have other values in this model, exactly."""
        values = {name: model.exact_value(Symbol(name)) for name in self.file.inputs}
        return {name: written(value) for name, value in values.items() if value != self.file.parameters[name]}

    def _where(self, model: Model) -> str:
        changed = {name: model.values[name] for name in self._changes(model)}
        where = f"At {describe_values(changed)} and the file's other values" if changed else "At the file's values"
        with suppress(ModelError):
            if self.statement.condition.has(R0):
                matrices = Baseline.of(model).next_generation
                over_cycle = matrices.r0**matrices.cycle_length
                cycle = f" ({over_cycle:.6g} over a whole cycle of infection)" if matrices.cycle_length > 1 else ""
                return f"{where}, where R₀ = {matrices.r0:.6g}{cycle}"
        return where

    def _false(self, model: Model, cause: str) -> Finding:
        outcome = (
            "the conclusion fails" if self.statement.condition == 1 else "the condition holds but the conclusion fails"
        )
        values = self._changes(model) or {name: written(self.file.parameters[name]) for name in self.file.inputs}
        return Finding("false", "certificate", f"{self._where(model)}, {outcome}. {cause}", counterexample=values)

    def describe_search(self) -> str:
        followed = f"followed the endemic branch for {self.search.size:,} sets of values, and " * bool(self.search.size)
        return (
            f"A search found no counterexample. It {followed}tried {len(self.examples)} sets one by one (seed {SEED}). "
            "That is evidence, and not proof."
        )

    def describe_one_point(self) -> str:
        """What is proved at the file's values or, if those do not meet the condition, at the nearest that do."""
        model = next(filter(None, map(self._model_at, self.examples)), None)
        if model is None:
            return ""
        outcome = "is proved" if _is_proved_at(model, self.statement) else "is not decided either"
        unmet = "" if self._model_at({}) else "The file's own values do not meet the condition. "
        return f"{unmet}{self._where(model)}, the conclusion {outcome}."


def _refute_direction(model: Model, claimed: str, parameter: str) -> str:
    finding = check_bifurcation(Baseline.of(model), claimed, parameter)
    if (finding.verdict, finding.strength) != ("false", "certificate"):
        return ""
    threshold = f"R₀ = 1 at that value of {plain_name(parameter)}, to six digits"
    if claimed == "forward":
        return f"{threshold}, and the bifurcation is backward."
    return f"{threshold}, and the bifurcation is forward. That does not refute a paper that says it can be backward."


def _is_proved_at(model: Model, statement: Statement) -> bool:
    with suppress(*FAILURES):
        if statement.kind == "globally_stable":
            return prove(model, thorough=False, progress=False).attractor == statement.conclusion
        if statement.kind == "invariant":
            check_invariance(System(Equations.read(case_of(model).model, tallies=())), [], statement.conclusion)
            return True
        if statement.kind == "unstable":
            return bool(theorem_claims.refute_local_stability(model, statement.conclusion))
        if statement.kind == "bifurcation":
            finding = check_bifurcation(Baseline.of(model), statement.conclusion, "")
        elif statement.kind == "locally_stable":
            finding = theorem_claims.check_local_stability(model, statement.conclusion)
        else:
            finding = theorem_claims.check_endemic_count(model, statement.conclusion)
        return finding.verdict == "holds" and finding.strength != "sampled"
    return False
