"""What `prove` and `verify` give back."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from sympy import Expr

from hivmodels.core.shown import Shown
from hivmodels.exact.verdicts import Finding


@dataclass(frozen=True, kw_only=True)
class Theorem(Finding, Shown):
    """An identity holds for all parameter values, and a certificate for the model's own."""

    name: str
    statement: str
    #: The Lyapunov function of a classical argument, as text for a paper, and as lines of LaTeX.
    lyapunov: str = ""
    latex: tuple[str, ...] = ()

    _drawn_in = "hivmodels.toolbox.report.proof_markup"


@dataclass(frozen=True)
class ListedEquilibrium:
    state: dict[str, float]
    endemic: bool
    #: None if an eigenvalue is on the imaginary axis, and none is to its right.
    stable: bool | None


@dataclass(frozen=True, eq=False)
class Proof(Shown):
    """The five theorems, which `proof["global"]` gives by name, and the equilibria that they are about."""

    theorems: tuple[Theorem, ...]
    equilibria: tuple[ListedEquilibrium, ...]
    #: "disease_free" or "endemic" if the global theorem holds, and otherwise None.
    attractor: str | None
    #: Global theorems for all parameter values, whether or not the model's own values meet their condition.
    for_all_values: tuple[Theorem, ...] = ()
    notes: tuple[str, ...] = ()
    #: Those of `for_all_values` that are not the global theorem itself.
    also_proved: tuple[Theorem, ...] = field(default=(), kw_only=True)
    #: The Lyapunov function that `prove` searched for and found, in the states, for plotting.
    function: Expr | None = field(default=None, repr=False)
    #: Plain data, which `verify` rechecks.
    certificate: Mapping[str, Any] = field(default_factory=dict, repr=False)

    _drawn_in = "hivmodels.toolbox.report.proof_markup"

    def __getitem__(self, name: str) -> Theorem:
        return {theorem.name: theorem for theorem in self.theorems}[name]

    def certificate_text(self) -> str:
        """The certificate as JSON, to save in a file."""
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in self.certificate.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as `hivmodels prove --json` prints it."""
        return {
            "theorems": [_without_blanks(theorem) for theorem in self.theorems],
            "equilibria": [asdict(point) for point in self.equilibria],
            "attractor": self.attractor,
            "for_all_values": [_without_blanks(theorem) for theorem in self.for_all_values],
            "notes": list(self.notes),
        }


def _without_blanks(theorem: Theorem) -> dict[str, Any]:
    values = {key: getattr(theorem, key) for key in "name statement verdict strength evidence lyapunov latex".split()}
    return {key: value for key, value in values.items() if value or key == "strength"}


@dataclass(frozen=True)
class Verification:
    """True if the certificate is valid. `proof` is then what it shows, and otherwise `reason` says what failed."""

    valid: bool
    reason: str = ""
    proof: Proof | None = None

    def __bool__(self) -> bool:
        return self.valid
