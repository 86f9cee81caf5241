"""The one vocabulary of verdicts, for a paper's claims and for the theorems of `prove` alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Verdict = Literal["holds", "typo", "gap", "false", "undetermined"]
Strength = Literal["identity", "certificate", "sampled"]

VERDICTS: dict[Verdict, str] = {
    "holds": "right as printed, or provided a hypothesis that the row gives",
    "typo": "a slip of the pen or of copying, which is put right by mending that place alone",
    "gap": "true, but the paper's argument does not prove it",
    "false": "the statement, or the reasoning behind a formula, is wrong",
    "undetermined": "the paper, or our copy of it, does not say enough",
}
STRENGTHS: dict[Strength, str] = {
    "identity": "symbolic, for all parameter values",
    "certificate": "exact or interval arithmetic, at stated values or over a stated box",
    "sampled": "floating point at stated points; evidence, not proof",
}


@dataclass(frozen=True)
class Finding:
    """The outcome of checking one claim."""

    verdict: Verdict
    #: None for a remark, and for an undetermined verdict that rests on no computation.
    strength: Strength | None
    #: Here and in a statement, a formula between backticks is typeset on a page.
    evidence: str
    #: A hypothesis that we supplied, without which the claim is not true.
    provided: str | None = None
    #: The formula or number that the paper printed, if it is wrong.
    printed: str = ""
    #: What the paper should say, in a form that an author could quote.
    correction: str = ""
    #: Parameter values at which a false claim fails, in a form that `--set` accepts. Any others are the file's.
    counterexample: Mapping[str, float | str] | None = field(default=None, kw_only=True, hash=False)
