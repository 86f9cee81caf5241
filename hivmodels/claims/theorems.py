"""Judge a theorem that a paper states for all parameter values that meet a condition, and the proof that it prints.

The order is that of every claim: try to prove it, try to refute it, and otherwise call it undetermined. A search that
finds nothing never makes a theorem hold.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr, Symbol
from tqdm import tqdm

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.bifurcation import threshold_value
from hivmodels.claims.bifurcation_claims import check_bifurcation
from hivmodels.claims.ledger import Finding
from hivmodels.claims.printed_proofs import refute_invariance, refute_printed_proof
from hivmodels.claims.settings import Settings
from hivmodels.claims.theorem_claims import check_endemic_count, check_local_stability, refute_endemic_count, refute_global_stability, refute_local_stability
from hivmodels.core.model import Model
from hivmodels.core.writing import written
from hivmodels.errors import ModelError, UndecidedError
from hivmodels.exact.balls import between
from hivmodels.proofs.conditional.conclusions import (
    Argument,
    by_castillo_chavez,
    by_printed_function,
    in_every_case,
    prove_statement,
)
from hivmodels.proofs.conditional.family import Hints
from hivmodels.proofs.conditional.invariance import check_invariance
from hivmodels.proofs.conditional.statement import R0, Statement, condition_cases
from hivmodels.proofs.search.classical import FAILURES, with_hints
from hivmodels.proofs.search.counterexamples import SEED, Search, Values
from hivmodels.proofs.search.proving import prove
from hivmodels.proofs.search.space import Space
from hivmodels.proofs.search.text import case_of, with_every_class
from hivmodels.proofs.verifier.system import InvalidError, System
from hivmodels.proofs.verifier.theorems import Case
from hivmodels.syntax.arithmetic import exact, substitute
from hivmodels.syntax.notation import describe_values, plain, plain_name
from hivmodels.syntax.switches import And, Equal, Greater, Less

#: Sets of values that meet the condition, at which the conclusion and the printed proof are checked exactly.
EXAMPLES = 24
#: Exact checks are slow in a model with more states than this, which gets a quarter as many.
MAX_SMALL_MODEL_STATES = 8
_SECONDS_BEFORE_BAR = 2
_REFUTERS = {
    "globally_stable": refute_global_stability,
    "locally_stable": refute_local_stability,
    "endemic_count": refute_endemic_count,
}


def check_theorem(model: Model, statement: Statement, name: str, regions: tuple[Expr, ...] = ()) -> Finding:
    """`regions` are the inequalities of the file's `invariant` theorems, within which a printed proof may work."""
    with tqdm(desc=f"Checking {name}", delay=_SECONDS_BEFORE_BAR, leave=False, bar_format="{desc}: step {n}") as bar:
        judge = _Judge(model, statement, regions, bar)
        return replace(judge.verdict(), provided=judge.provided)


def _conjuncts(condition: Expr) -> list[Expr]:
    cases = condition_cases(condition)
    return cases[0] if len(cases) == 1 else []


def _fixed_by(condition: Expr, model: Model) -> Iterator[tuple[str, Expr]]:
    """The inputs that the condition sets equal to something, as in delta == 0 or b == mu."""
    for relation in _conjuncts(condition):
        if isinstance(relation, Equal) and not relation.has(R0):
            for name, value in (relation.args, relation.args[::-1]):
                if name.is_Symbol and name.name in model.inputs and not value.has(name):
                    yield name.name, value
                    break


def _fixed_by_size(model: Model) -> dict[str, Expr]:
    """In a closed population: the parameters that keep it closed, and any that stands for its size."""
    with suppress(ModelError):
        baseline = Baseline.of(model)
        if baseline.is_closed:
            settings = Settings(baseline)
            sizes = sympy.Tuple(*settings.model.initial.values()).free_symbols
            sizes -= sympy.Tuple(*map(model.inline, model.initial.values())).free_symbols
            fixed = {name: model.parameters[name] for name in model.inputs if Symbol(name) in sizes}
            return fixed | {name.name: value for name, value in settings.ties.items()}
    return {}


def _reason(error: Exception) -> str:
    return f"we could not show that {error}" if isinstance(error, InvalidError) else str(error)


class _Judge:
    def __init__(self, file: Model, statement: Statement, regions: tuple[Expr, ...], bar: tqdm) -> None:
        self.file = file
        self.bar = bar
        model = with_every_class(file)
        fixed = {name for name in model.inputs if model.note(name).min == model.note(name).max}
        while True:  # one at a time, since each value may use a name that the next one fixes
            name, value = next(_fixed_by(self._written_out(statement.condition, model, fixed), model), ("", None))
            if not name:
                break
            model = model.set(**{name: value})
            fixed.add(name)
        self.tied = {name: value for name, value in _fixed_by_size(model).items() if name not in fixed}
        model = model.set(**self.tied)
        fixed |= self.tied.keys()

        def written_out(formula: Expr) -> Expr:
            return self._written_out(formula, model, fixed)

        is_region = statement.kind == "invariant"
        self.statement = replace(
            statement,
            condition=written_out(statement.condition),
            conclusion=tuple(map(written_out, statement.conclusion)) if is_region else statement.conclusion,
            lyapunov=statement.lyapunov and written_out(statement.lyapunov),
        )
        self.regions = tuple(map(written_out, regions))
        free = tuple(name for name in model.inputs if name not in fixed)
        self.space = Space(model, free, self.statement.condition)
        self.search = Search(self.space, self.statement, on_step=bar.update)

    @staticmethod
    def _written_out(formula: Expr, model: Model, fixed: set[str]) -> Expr:
        """With the fixed parameters put in. A condition that then compares a formula with itself is decided."""
        numbers = {Symbol(name): model.parameters[name] for name in fixed if name in model.inputs}
        formula = substitute(model.inline(formula), numbers)
        trivial = [node for node in formula.atoms(Equal) if node.args[0] == node.args[1]]
        return formula.xreplace(dict.fromkeys(trivial, sympy.S.One))

    @property
    def provided(self) -> str | None:
        """What we took for granted, beyond the file's limits and the theorem's condition."""
        model = self.space.model
        shares = [name for name in self.space.free if name in model.shares and model.note(name).max > 1]
        hypotheses = [f"{plain_name(name)} < 1" for name in shares]
        hypotheses += [f"{plain_name(name)} = {plain(value)}" for name, value in self.tied.items()]
        return f"{', '.join(hypotheses)}, as in the file" if hypotheses else None

    def verdict(self) -> Finding:
        # The file's values may lie on a limit, such as a rate of 0, which a proof for all values leaves out.
        refuted = self._refute({}, parameter="")
        if refuted:
            return refuted
        if not self._has_example():
            evidence = f"No values were found that meet the condition (seed {SEED}), so the theorem may be empty."
            return self._counterexample() or Finding("undetermined", None, evidence)

        printed, doubt = self._prove_as_printed()
        if printed:
            return Finding("holds", "identity", self._with_notes(printed))
        own, obstacle = self._prove()
        if own and not doubt:
            return Finding("holds", "identity", self._with_notes(own))

        failure = self._refute_printed_proof() if doubt else ""
        on_printed = failure or (doubt and f"The printed proof was neither confirmed nor refuted: {doubt}.")
        if own:
            evidence = self._with_notes(f"{on_printed}\nThe theorem is true all the same, by this argument. {own}")
            correction = "Replace the proof with the argument below." if failure else ""
            return Finding("gap" if failure else "undetermined", "identity", evidence, correction=correction)
        refuted = self._counterexample()
        if refuted:
            return replace(refuted, evidence=f"{refuted.evidence}\n{failure}".strip())
        lines = [f"It was not proved for all values: {obstacle}.", self._describe_search(), self._at_one_point()]
        return Finding("undetermined", "sampled", self._with_notes("\n".join(filter(None, [*lines, on_printed]))))

    def _with_notes(self, evidence: str) -> str:
        with suppress(*FAILURES):
            if self.statement.kind != "invariant" and self._general[0].witness["groups"]:
                return f"{evidence}\nThe population grows or shrinks, so each state is read as a proportion."
        return evidence

    # Proving

    @cached_property
    def _general(self) -> tuple[Case, Hints]:
        self.bar.update()
        for name in self.space.free:
            if self.space.limits(name)[0] < 0:
                raise UndecidedError(f"{name} may be negative, and our arguments need positive parameters")
        return with_hints(self.space.interior, self.space.free)

    @cached_property
    def _bounded_statement(self) -> Statement:
        """With each limit in the condition, unless the arguments know it already."""
        relations = []
        for name in self.space.free:
            low, high = self.space.limits(name)
            relations += [Greater(Symbol(name), exact(low))] if low > 0 else []
            relations += [Less(Symbol(name), exact(high))] if high not in (1, math.inf) else []
        return replace(self.statement, condition=And(self.statement.condition, *relations))

    def _prove(self) -> tuple[str, str]:
        """The proof, or else what stood in its way."""
        try:
            return prove_statement(*self._general, self._bounded_statement), ""
        except FAILURES as error:
            return "", _reason(error)

    def _prove_as_printed(self) -> tuple[str, str]:
        """Likewise, by each argument that the paper prints. Both are empty if it prints none."""
        arguments: list[Argument] = [by_printed_function] if self.statement.lyapunov is not None else []
        arguments += [by_castillo_chavez] if self.statement.castillo_chavez else []
        try:
            return "\n".join(in_every_case(x, *self._general, self._bounded_statement) for x in arguments), ""
        except FAILURES as error:
            return "", _reason(error)

    # Refuting

    @cached_property
    def _examples(self) -> list[Values]:
        is_small = len(self.space.model.states) <= MAX_SMALL_MODEL_STATES
        return self.search.examples(EXAMPLES if is_small else EXAMPLES // 4)

    def _models(self) -> Iterator[tuple[Values, Model]]:
        """The file's values and each example, where they certainly meet the condition."""
        yield from self._model_at({})
        for values in filter(None, self._examples):
            yield from self._model_at(values)

    def _model_at(self, values: Values) -> Iterator[tuple[Values, Model]]:
        self.bar.update()
        with suppress(ModelError):
            model = self.space.model.set(**values)
            if self.space.is_met(model):
                yield values, model

    def _has_example(self) -> bool:
        return any(self._models())

    def _counterexample(self) -> Finding | None:
        if self.statement.kind != "invariant":
            for values, parameter in self.search.candidates():
                refuted = self._refute(values, parameter)
                if refuted:
                    return refuted
        # These reach what the branch from the threshold does not, such as two strains that coexist.
        return next(filter(None, (self._refute(values, "") for values in self._examples)), None)

    def _refute(self, values: Values, parameter: str) -> Finding | None:
        """The verdict, if the condition certainly holds at these values and the conclusion certainly fails."""
        with suppress(*FAILURES):
            if self.statement.kind == "bifurcation":
                return self._refute_direction(values, parameter)
            for _, model in self._model_at(values):
                if self.statement.kind == "invariant":
                    cause = refute_invariance(model, self.statement.conclusion)
                else:
                    cause = _REFUTERS[self.statement.kind](model, self.statement.conclusion)
                return self._false(model, cause) if cause else None
        return None

    def _refute_direction(self, values: Values, parameter: str) -> Finding | None:
        """The condition must hold at the threshold itself, which is enclosed."""
        if not self.search.families:
            return None
        parameter = parameter or self.search.families[0].parameter
        model = self.space.model.set(**values)
        baseline = Baseline.of(model)
        threshold = threshold_value(baseline, parameter)
        finding = check_bifurcation(baseline, self.statement.conclusion, parameter)
        is_met = self.space.is_met(model, {parameter: between(threshold * (1 - 1e-9), threshold * (1 + 1e-9))})
        is_allowed = threshold < self.space.limits(parameter)[1]
        if not (is_met and is_allowed and finding.verdict == "false" and finding.strength == "certificate"):
            return None
        actual = "backward" if self.statement.conclusion == "forward" else "forward"
        cause = f"R₀ = 1 at {plain_name(parameter)} = {threshold:.6g}, and the bifurcation there is {actual}."
        return self._false(model.set(**{parameter: float(f"{threshold:.6g}")}), cause)

    def _changes(self, model: Model) -> dict[str, Any]:
        """The file's parameters that have other values in this model, exactly."""
        values = {name: model.exact_value(Symbol(name)) for name in self.file.inputs}
        return {name: written(value) for name, value in values.items() if value != self.file.parameters[name]}

    def _where(self, model: Model) -> str:
        changed = {name: model.values[name] for name in self._changes(model)}
        where = f"At {describe_values(changed)} and the file's other values" if changed else "At the file's values"
        with suppress(ModelError):
            if self.statement.condition.has(R0):
                return f"{where}, where R₀ = {Baseline.of(model).r0:.6g}"
        return where

    def _false(self, model: Model, cause: str) -> Finding:
        is_met = ", the condition holds" if self.statement.condition != 1 else ""
        evidence = f"{self._where(model)}{is_met}{' and' if is_met else ','} the conclusion fails. {cause}"
        values: Mapping[str, Any] = self._changes(model)
        values = values or {name: written(self.file.parameters[name]) for name in self.file.inputs}
        return Finding("false", "certificate", evidence, counterexample=values)

    def _refute_printed_proof(self) -> str:
        for _, model in self._models():
            with suppress(*FAILURES):
                cause = refute_printed_proof(model, self.statement, self.regions)
                if cause:
                    return f"The printed proof fails. {self._where(model)}, {cause}"
        return ""

    # What is left

    def _describe_search(self) -> str:
        searched = f"along the endemic branches of {self.search.size:,} sets of values, and " if self.search.size else ""
        return (
            f"No counterexample was found by a search {searched}at {len(self._examples)} sets that meet the condition "
            f"(seed {SEED}). That is evidence, and not proof."
        )

    def _at_one_point(self) -> str:
        """What is proved at the file's values or, if those do not meet the condition, at the nearest that do."""
        _, model = next(self._models())
        outcome = "is proved" if _is_proved_at(model, self.statement) else "is not decided either"
        unmet = "" if self.space.is_met(self.space.model) else "The file's own values do not meet the condition. "
        return f"{unmet}{self._where(model)}, the conclusion {outcome}."


def _is_proved_at(model: Model, statement: Statement) -> bool:
    with suppress(*FAILURES):
        if statement.kind == "globally_stable":
            return prove(model, thorough=False, progress=False).attractor == statement.conclusion
        if statement.kind == "invariant":
            case = case_of(model)
            check_invariance(System(case.equations), [], statement.conclusion)
            return True
        if statement.kind == "bifurcation":
            finding = check_bifurcation(Baseline.of(model), statement.conclusion, "")
        elif statement.kind == "locally_stable":
            finding = check_local_stability(model, statement.conclusion)
        else:
            finding = check_endemic_count(model, statement.conclusion)
        return finding.verdict == "holds" and finding.strength != "sampled"
    return False
