"""Judge a theorem that a paper states for all parameter values that meet a condition, and the proof that it prints.

The order is that of every claim: try to prove it, try to refute it, and otherwise call it undetermined. A search that
finds nothing never makes a theorem hold.
"""

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from tqdm import tqdm

from hivmodels.claims.ledger import Finding
from hivmodels.claims.refutation import Refuter
from hivmodels.claims.scope import Scope
from hivmodels.core.model import Model
from hivmodels.errors import ModelError, UndecidedError
from hivmodels.proofs.conditional.conclusions import (
    Argument,
    by_castillo_chavez,
    by_own_argument,
    by_printed_function,
    prove_statement,
)
from hivmodels.proofs.conditional.family import Hints
from hivmodels.proofs.conditional.statement import Statement
from hivmodels.proofs.search.classical import FAILURES, with_hints
from hivmodels.proofs.verifier.system import InvalidError
from hivmodels.proofs.verifier.theorems import Case

_SECONDS_BEFORE_BAR = 2
_COVERS = "The proof covers all values that are strictly between their limits."


def check_theorem(model: Model, statement: Statement, name: str) -> Finding:
    try:
        scope = Scope.of(model, statement)
    except ModelError as error:
        return Finding("undetermined", None, f"The values that the condition fixes are not valid: {error}.")
    # In a notebook, the bar would stay in the page as an error.
    is_in_notebook = "ipykernel" in sys.modules
    with tqdm(
        desc=f"Checking {name!r}",
        delay=_SECONDS_BEFORE_BAR,
        disable=is_in_notebook,
        leave=False,
        bar_format="{desc}: step {n} [{elapsed}]",
    ) as bar:
        finding = _Judge(scope, Refuter(model, scope, on_step=bar.update)).verdict()
    return replace(finding, provided=scope.provided)


class _Judge:
    def __init__(self, scope: Scope, refuter: Refuter) -> None:
        self.scope = scope
        self.refuter = refuter

    def verdict(self) -> Finding:
        refuter = self.refuter
        # The file's values may lie on a limit, such as a rate of 0, which a proof leaves out. So they come first.
        refuted = refuter.at_file_values()
        if refuted:
            return self._with_failed_proof(refuted)
        if not refuter.has_example():
            refuted = refuter.search_for_counterexample()
            if refuted:
                return self._with_failed_proof(refuted)
            return Finding("undetermined", None, refuter.describe_lack_of_examples())

        printed_proof, doubt = self._prove(self._printed_arguments)
        if printed_proof:
            return Finding("holds", "identity", self._in_lines(printed_proof, _COVERS))
        own_proof, obstacle = self._prove([by_own_argument])
        if own_proof and not doubt:
            return Finding("holds", "identity", self._in_lines(own_proof, _COVERS))
        if not own_proof:
            refuted = refuter.search_for_counterexample()
            if refuted:
                return self._with_failed_proof(refuted)

        failure = refuter.failure_of_printed_proof() if doubt else ""
        on_printed = failure or (doubt and f"The printed proof was neither confirmed nor refuted: {doubt}.")
        if own_proof:
            evidence = self._in_lines(on_printed, "The theorem is true, by this other argument.", own_proof, _COVERS)
            correction = "Replace the printed proof with the argument in the evidence." if failure else ""
            return Finding("gap" if failure else "undetermined", "identity", evidence, correction=correction)
        unproved = f"It was not proved for all values: {obstacle}."
        evidence = self._in_lines(unproved, refuter.describe_search(), refuter.describe_one_point(), on_printed)
        return Finding("undetermined", "sampled", evidence)

    @property
    def _printed_arguments(self) -> list[Argument]:
        statement = self.scope.statement
        arguments: list[Argument] = [] if statement.lyapunov is None else [by_printed_function]
        return [*arguments, by_castillo_chavez] if statement.castillo_chavez else arguments

    @cached_property
    def _case_and_hints(self) -> tuple[Case, Hints]:
        space = self.scope.space
        for name in space.free:
            if space.limits(name)[0] < 0:
                raise UndecidedError(f"{name} may be negative, and our arguments need positive parameters")
        return with_hints(space.interior, space.free, [name for name in space.model.shares if name in space.free])

    def _prove(self, arguments: Sequence[Argument]) -> tuple[str, str]:
        """The proof by all these arguments, or else what stood in its way. With no arguments, both are empty."""
        statement = self.scope.with_limits()
        try:
            return "\n".join(prove_statement(*self._case_and_hints, statement, x) for x in arguments), ""
        except InvalidError as error:
            return "", f"we could not show that {error}"
        except ModelError as error:
            return "", str(error)

    def _with_failed_proof(self, refuted: Finding) -> Finding:
        failure = self.refuter.failure_of_printed_proof() if self._printed_arguments else ""
        return replace(refuted, evidence=self._in_lines(refuted.evidence, failure))

    def _in_lines(self, *lines: str) -> str:
        """The lines that are not empty, and notes on which equations they are about."""
        notes = []
        with suppress(*FAILURES):
            if self.scope.statement.kind != "invariant" and self._case_and_hints[0].witness["groups"]:
                notes.append("The population grows or shrinks, so each state is read as a proportion of it.")
        if self.scope.space.model.changes:
            notes.append("This is about the equations alone, without the file's timed changes.")
        return "\n".join(filter(None, [*lines, *notes]))
