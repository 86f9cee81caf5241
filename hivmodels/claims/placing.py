"""The rows of a model file, as part of a paper's ledger.

The module that reads a file's claims loads the prover, which a lesson does not need. So it is imported only when a
placed row is checked, or when the file has a row that the paper has not placed.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeAlias

from hivmodels.claims.ledger import Claim, Finding
from hivmodels.core.model import Model
from hivmodels.errors import ModelError, check_keys, locating_errors

#: A row's location in its file, and which of the rows with that location it is, counting from 1.
Address: TypeAlias = tuple[str, int]


@dataclass(frozen=True)
class FileCheck:
    """The check of one row of a bundled model's file. What was printed is the model, with its claims and theorems."""

    model_name: str
    address: Address
    #: Shown if the row is found to be in error.
    correction: str = ""
    #: Why the printed argument falls short. It makes a gap of a row that holds, and changes no other verdict.
    gap: str = ""

    def __call__(self, model: Model) -> Finding:
        location, number = self.address
        with locating_errors(f"{self.model_name}.toml"):
            rows = read_rows(model)
            check_keys([location], dict.fromkeys(row.location for row in rows.values()), kind="row")
            if self.address not in rows:
                raise ModelError(f"there is no row {location!r} with the number {number}")
        finding = rows[self.address].run()
        if self.gap and finding.verdict == "holds":
            finding = replace(finding, verdict="gap", evidence=f"{self.gap}\n{finding.evidence}")
        if self.correction and finding.verdict in ("typo", "gap", "false"):
            return replace(finding, correction=self.correction)
        return finding


@lru_cache(maxsize=8)  # each placed row would otherwise read the whole file again
def read_rows(model: Model) -> dict[Address, Claim]:
    """Read the claims and theorems of a model's file."""
    from hivmodels.claims.stated import stated_claims

    rows = stated_claims(model)
    addresses = _number_repeats(row.location for row in rows)
    return dict(zip(addresses, rows, strict=True))


def find_unplaced_rows(model_name: str, model: Model, ledger: Sequence[Claim]) -> list[Claim]:
    """Find the rows of a model's file that the ledger does not hold yet."""
    checks = [claim.check for claim in ledger if isinstance(claim.check, FileCheck)]
    placed = {check.address for check in checks if check.model_name == model_name}
    if placed.issuperset(_list_entries(model)):
        return []
    return [row for address, row in read_rows(model).items() if address not in placed]


def _list_entries(model: Model) -> list[Address]:
    """List a file's entries, without reading what they say."""
    names = []
    for key, value in model.claims.items():
        count = len(value) if isinstance(value, list) else 1
        names += [key.lower()] * count
    names += [str(theorem.get("name")) for theorem in model.theorems]
    return _number_repeats(names)


def _number_repeats(locations: Iterable[str]) -> list[Address]:
    seen: Counter[str] = Counter()
    addresses = []
    for location in locations:
        seen[location] += 1
        addresses.append((location, seen[location]))
    return addresses
