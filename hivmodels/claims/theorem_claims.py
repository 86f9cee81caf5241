"""Claims of global stability, and of the number of endemic equilibria, both at the file's values."""

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.endemic import other_equilibria
from hivmodels.claims.ledger import Finding
from hivmodels.core.model import Model
from hivmodels.proofs.search.proving import prove
from hivmodels.proofs.search.text import case_of, with_every_class
from hivmodels.syntax.notation import describe_values

KINDS = {"disease_free": "disease-free", "endemic": "endemic"}


def check_global_stability(model: Model, kind: str) -> Finding:
    proof = prove(model, progress=False)
    case = case_of(with_every_class(model))
    theorem = proof["global"]
    is_endemic = kind == "endemic"

    if proof.attractor == kind:
        return Finding("holds", theorem.strength, f"{theorem.statement} {theorem.evidence}")

    if proof.attractor:
        evidence = f"At the file's values, the {KINDS[proof.attractor]} state attracts every positive solution."
        return Finding("false", "certificate", evidence)
    if theorem.verdict == "false":
        return Finding("false", "certificate", f"At the file's values: {theorem.evidence}")
    for point in sorted(proof.equilibria, key=lambda point: not point.stable):
        if point.endemic != is_endemic and (point.stable or min(point.state.values()) > 0):
            return Finding(
                "false",
                "certificate",
                f"Some positive solutions end at {describe_values(point.state)}.",
            )
    of_this_kind = [point for point in proof.equilibria if point.endemic == is_endemic]
    # If a rate is 0/0 without infection, solutions can end at a point that is on no list.
    has_no_disease_free = all(point.endemic for point in proof.equilibria)
    # Whenever `local` holds, every disease-free equilibrium is listed.
    is_listed = proof["equilibria"].verdict == "holds" or (not is_endemic and proof["local"].verdict == "holds")
    may_be_unlisted = not is_listed or (has_no_disease_free and case.system.divisors)
    if not may_be_unlisted and all(point.stable is False for point in of_this_kind):
        return Finding(
            "false",
            "certificate",
            f"At the file's values, no {KINDS[kind]} equilibrium is stable.",
        )

    return Finding("undetermined", None, theorem.evidence)


def check_endemic_count(model: Model, claimed: int) -> Finding:
    case = case_of(with_every_class(model))
    points, doubt, lacks_only_endemic = case.listed
    if lacks_only_endemic:
        return _count_without_elimination(model, claimed)
    count = sum(point.endemic for point in points)
    evidence = f"At the file's values the exact count is {'at least ' if doubt else ''}{count}."

    if count == claimed and not doubt:
        return Finding("holds", "certificate", evidence)

    if count > claimed or not doubt:
        return Finding("false", "certificate", evidence)

    return Finding("undetermined", None, f"Not decided: {doubt}.")


def _count_without_elimination(model: Model, claimed: int) -> Finding:
    """There is none if infection is proved to die out.

    Rounding can make the search see a root twice, or see one at R₀ = 1 that is not there. So it only refutes a count
    of 0, and only where no disease-free state is stable.
    """
    proof = prove(model, progress=False)
    theorem = proof["equilibria"]
    if theorem.verdict == "holds":
        return Finding("false" if claimed else "holds", "certificate", f"At the file's values: {theorem.evidence}")
    if not claimed and all(point.stable is False for point in proof.equilibria):
        for point in other_equilibria(Baseline.of(model)):
            if point.prevalence > 0:
                search_result = f"a search in floating point finds one at {describe_values(point.state)}"
                return Finding("false", "sampled", f"No disease-free state is stable, and {search_result}.")
    return Finding("undetermined", None, theorem.evidence)
