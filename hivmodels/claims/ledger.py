"""A paper's claims, each with a check that computes its verdict."""

import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from sympy import Expr

from hivmodels.errors import ModelError, TooLargeError
from hivmodels.exact.algebra import factored
from hivmodels.exact.verdicts import Finding, Strength, Verdict
from hivmodels.proofs.equality import counterexample, is_identity
from hivmodels.syntax.expressions import parse
from hivmodels.syntax.notation import describe_values, marked, plain, plain_name, plain_text

T = TypeVar("T")
#: Expressions as a paper prints them, by name, in the syntax of a model file.
Forms = Mapping[str, str | Expr]
#: A row shows this many wrong expressions in full, and names the rest.
MAX_SHOWN = 3
#: In characters. A longer difference between a printed and a corrected formula would explain nothing.
MAX_DIFFERENCE_LENGTH = 130
NO_CLAIMS = (
    "There are no claims to check. Put what the paper printed in the model file, under [claims] or [[theorems]]. "
    'For example, a line under [claims] can read r0 = "beta/gamma".'
)


@dataclass(frozen=True, eq=False)
class Claim:
    """`check` is given `printed`, the paper's own formula or number, so a test can hand it another."""

    location: str
    statement: str
    check: Callable[[Any], Finding]
    printed: Any = None
    #: The label of the step in the book that derives the verdict.
    section: str = ""
    #: Whether one of the paper's conclusions stands or falls with this claim.
    decisive: bool = False
    #: Something else that the paper might have printed, which gets another verdict. A `Comparison` needs none.
    otherwise: Any = None
    is_remark: bool = False
    #: A hypothesis that the authors evidently meant and did not state, which the check takes as given.
    provided: str | None = None

    def run(self) -> Finding:
        """Run the check. Later calls return the same finding, since a page may show a claim more than once."""
        return self._finding

    @cached_property
    def _finding(self) -> Finding:
        finding = self.check(self.printed)
        provided = self.provided or finding.provided
        return replace(finding, provided=provided if finding.verdict in ("holds", "gap") else None)

    def as_row(self) -> dict[str, Any]:
        """Run the check, and give the claim and its finding as text."""
        finding = self.run()
        lines = []
        if finding.printed:
            lines.append(f"Printed: {finding.printed}")
        if finding.correction:
            lines.append(f"Correction: {finding.correction}")
        lines.append(describe_evidence(finding))
        return {
            "location": self.location,
            "statement": plain_text(self.statement),
            "verdict": finding.verdict,
            "strength": finding.strength,
            "evidence": plain_text("\n".join(lines)),
            "provided": finding.provided and plain_text(finding.provided),
            "counterexample": None if finding.counterexample is None else dict(finding.counterexample),
        }


def as_claim(row: Claim | Finding) -> Claim:
    """Return a row as a claim. A theorem of `prove` is a finding that has its own name and statement."""
    if isinstance(row, Claim):
        return row
    if not (hasattr(row, "name") and hasattr(row, "statement")):
        kind = type(row).__name__
        raise ModelError(f"a row of a ledger is a Claim or a theorem of prove, but this one has the type {kind}")
    return Claim(row.name, row.statement, check=lambda _: row)


def describe_evidence(finding: Finding) -> str:
    """Return the evidence, followed by the Lyapunov function if the finding is a theorem of `prove` that has one."""
    return f"{finding.evidence}\n{getattr(finding, 'lyapunov', '')}".rstrip()


def format_set_options(values: Mapping[str, float | str]) -> str:
    """Format parameter values as options for the command, quoted for a POSIX shell: --set a=1 --set 'b=2*a'."""
    words = []
    for name, value in values.items():
        words += ["--set", f"{name}={value}"]
    return shlex.join(words)


def remark(location: str, statement: str, note: str, section: str = "") -> Claim:
    """A row that no computation can judge. It is undetermined, and has no strength."""
    return Claim(
        location, statement, check=lambda _: Finding("undetermined", None, note), section=section, is_remark=True
    )


def unproved(what: str) -> Finding:
    """The finding when a computation that a verdict rests on does not go through."""
    return Finding("undetermined", None, f"The check did not go through: {what}.")


def read(form: str | Expr) -> Expr:
    return parse(form) if isinstance(form, str) else form


@dataclass(frozen=True, eq=False)
class Comparison:
    """A check of printed expressions against derived ones, name by name.

    `expand` writes out the paper's abbreviations. A wrong expression is a typo only if its entry in `repairs`
    is right; `effect` then says what the error does downstream. If our copy is too damaged to blame the
    authors, `damaged` says why, and the verdict for a mismatch is "undetermined". `simplified` holds short forms of
    the derived expressions, which are shown as the correction once they are proved equal, and leave the verdict alone.
    `note` is a sentence to end the correction, such as a general rule or the meaning of a symbol.
    """

    derived: Callable[[], Forms]
    expand: Callable[[Expr], Expr] = lambda expression: expression
    repairs: Forms | None = None
    effect: str | Callable[[], str] = ""
    damaged: str = ""
    simplified: Forms | None = None
    note: str = ""

    def _sides(self, name: str, form: str | Expr, derived: Forms) -> tuple[Expr, Expr]:
        return self.expand(read(form)), self.expand(read(derived[name]))

    def wrong(self, printed: Forms) -> list[str]:
        """The names of the expressions that were not proved equal to the derived ones."""
        derived = self.derived()
        return [name for name, form in printed.items() if not is_identity(*self._sides(name, form, derived))]

    def __call__(self, printed: Forms) -> Finding:
        if not printed:
            return unproved("there is nothing to compare")
        unequal = self.wrong(printed)
        if not unequal:
            return Finding("holds", "identity", _describe_agreement(len(printed)))

        # A failed proof is not yet a fault. An expression is wrong only if there is a point at which it differs.
        derived = self.derived()
        points = {name: counterexample(*self._sides(name, printed[name], derived)) for name in unequal}
        wrong = [name for name in unequal if points[name] is not None]
        if not wrong:
            names = ", ".join(unequal)
            doubt = f"{names} could be neither proved equal to the derived form, nor shown to differ"
            return replace(unproved(doubt), strength="sampled")

        repairs = self._working_repairs(unequal)
        corrected = {name: self._corrected_form(name, repairs) for name in wrong[:MAX_SHOWN]}
        effect = self.effect() if callable(self.effect) else self.effect
        lines = [effect, self.damaged]
        lines += [self._describe_difference(name, read(printed[name]), corrected[name]) for name in corrected]
        if len(wrong) > MAX_SHOWN:
            lines.append(f"These differ too: {', '.join(wrong[MAX_SHOWN:])}.")
        if len(unequal) < len(printed):
            lines.append(f"Right as printed: {len(printed) - len(unequal)} of the {len(printed)} expressions.")

        verdict: Verdict
        if self.damaged:
            verdict = "undetermined"
        elif repairs:
            verdict = "typo"
        else:
            verdict = "false"
        point = points[wrong[0]]
        if verdict == "false" and point:
            values = {name: float(value) for name, value in point.items()}
            lines.append(f"The printed and the corrected form differ at {describe_values(values)}.")
        with_names = len(printed) > 1
        return Finding(
            verdict,
            "certificate" if verdict == "false" else "identity",
            evidence="\n".join(line for line in lines if line),
            printed=_list_forms({name: printed[name] for name in corrected}, with_names),
            correction=f"{_list_forms(corrected, with_names)}\n{self.note}".strip(),
        )

    def _working_repairs(self, unequal: Collection[str]) -> Forms:
        """The repairs of these expressions, if each has one and all are right. Otherwise none."""
        repairs = {name: form for name, form in (self.repairs or {}).items() if name in unequal}
        if len(repairs) == len(unequal) and not self.wrong(repairs):
            return repairs
        return {}

    def _corrected_form(self, name: str, repairs: Forms) -> Expr:
        """The repair, or else a simplified form that is proved right, or else the derived expression."""
        if name in repairs:
            return read(repairs[name])
        simplified = (self.simplified or {}).get(name)
        if simplified is not None and not self.wrong({name: simplified}):
            return read(simplified)
        return _shortest_form(read(self.derived()[name]))

    def _describe_difference(self, name: str, printed: Expr, corrected: Expr) -> str:
        """Say by how much the printed form is wrong, if that is short enough to read."""
        difference = _shortest_form(printed - corrected, self.expand(printed) - self.expand(corrected))
        if len(plain(difference)) > MAX_DIFFERENCE_LENGTH:
            return ""
        return f"For {name}, the printed form minus the corrected one is {marked(difference)}."


def _shortest_form(*equal_forms: Expr) -> Expr:
    """The shortest to write of these equal expressions and their factorisations."""
    candidates = [equal_forms[0]]
    for form in equal_forms:
        with suppress(TooLargeError):
            candidates.append(factored(form, limit=2000))
    return min(candidates, key=lambda form: len(plain(form)))


def _list_forms(forms: Forms, with_names: bool) -> str:
    """One formula to a line."""
    lines = []
    for name, form in forms.items():
        formula = marked(read(form))
        lines.append(f"for {name}, {formula}" if with_names else formula)
    return "\n".join(lines)


def _describe_agreement(count: int) -> str:
    if count == 1:
        return "The printed expression equals the one that we derive."
    return f"Each of the {count} printed expressions equals the one that we derive."


def compare_names(listed: Collection[str], used: Collection[str], doubt: str) -> Finding:
    """A paper's list of parameters against those in its equations. `doubt` says how our copy could explain a gap."""
    unused = ", ".join(plain_name(name) for name in listed if name not in used)
    missing = ", ".join(plain_name(name) for name in used if name not in listed)
    if not unused and not missing:
        return Finding("holds", "identity", "The list and the equations name the same parameters.")
    evidence = f"Listed but never used: {unused or 'none'}. Used but not listed: {missing or 'none'}. {doubt}"
    return Finding("undetermined", "identity", evidence)


def entries(letter: str, rows: Sequence[Sequence[T]]) -> dict[str, T]:
    """A matrix as named expressions, J[1,2] and so on, for a comparison. Use `Matrix.tolist()` for a derived one."""
    named = {}
    for i, row in enumerate(rows, 1):
        for j, entry in enumerate(row, 1):
            named[f"{letter}[{i},{j}]"] = entry
    return named


def proved(
    steps: Mapping[str, bool],
    verdict: Verdict,
    evidence: str,
    strength: Strength = "identity",
    *,
    printed: str = "",
    correction: str = "",
) -> Finding:
    """The finding, if its proof has steps and every one was verified."""
    if not steps:
        return unproved("the proof has no steps")
    failed = [step for step, verified in steps.items() if not verified]
    if failed:
        return unproved("; ".join(failed))
    return Finding(verdict, strength, evidence, printed=printed, correction=correction)
