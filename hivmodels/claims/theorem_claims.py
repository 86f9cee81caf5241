"""Claims of stability, and of the number of endemic equilibria, all at one set of parameter values.

Each is judged from the exact list of equilibria. The functions that refute a claim serve a conditional theorem too, at
the values that a search suggests. They return the reason, or nothing.
"""

import numpy as np

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.endemic import other_equilibria
from hivmodels.claims.ledger import Finding
from hivmodels.core.model import Model
from hivmodels.errors import ModelError, unknown
from hivmodels.proofs.search.proving import prove
from hivmodels.proofs.search.text import case_of, with_every_class
from hivmodels.proofs.verifier.equilibria import ExactEquilibrium
from hivmodels.proofs.verifier.theorems import Case
from hivmodels.syntax.notation import describe_values

KINDS = {"disease_free": "disease-free", "endemic": "endemic"}


def read_equilibrium_kind(entry: object) -> str:
    kind = str(entry).lower().replace("-", "_").replace(" ", "_")
    if kind not in KINDS:
        raise ModelError(unknown("equilibrium", str(entry), KINDS))
    return kind


def read_count(entry: object) -> int:
    if isinstance(entry, bool) or not isinstance(entry, int) or entry < 0:
        raise ModelError("give a whole number, as in endemic_count = 1")
    return entry


def _describe(case: Case, point: ExactEquilibrium) -> str:
    return describe_values(dict(zip(case.system.states, map(float, point.state), strict=True)))


def check_global_stability(model: Model, kind: str) -> Finding:
    proof = prove(model, progress=False)
    theorem = proof["global"]
    if proof.attractor == kind:
        return Finding("holds", theorem.strength, f"{theorem.statement} {theorem.evidence}")
    if proof.attractor:
        evidence = f"At the file's values, the {KINDS[proof.attractor]} state attracts every positive solution."
        return Finding("false", "certificate", evidence)
    cause = refute_global_stability(model, kind)
    if cause:
        return Finding("false", "certificate", f"At the file's values: {cause}")
    return Finding("undetermined", None, theorem.evidence)


def refute_global_stability(model: Model, kind: str) -> str:
    case = case_of(with_every_class(model))
    points, doubt, lacks_only_endemic = case.listed
    is_endemic = kind == "endemic"
    for point in sorted(points, key=lambda point: not point.stable):
        if point.endemic != is_endemic and (point.stable or point.is_interior):
            adjective = "a stable" if point.stable else "an"
            rival = "endemic" if point.endemic else "disease-free"
            return (
                f"There is {adjective} {rival} equilibrium, where positive solutions can end: {_describe(case, point)}."
            )
    # If a rate is 0/0 without infection, solutions can end at a point that is on no list.
    may_end_unlisted = all(point.endemic for point in points) and case.system.divisors
    is_listed = not doubt or (lacks_only_endemic and not is_endemic)
    none_is_stable = all(point.stable is False for point in points if point.endemic == is_endemic)
    if is_listed and none_is_stable and not may_end_unlisted:
        return _none_is_stable(case, kind)
    return case.refutation()


def _none_is_stable(case: Case, kind: str) -> str:
    points = [point for point in case.listed.points if point.endemic == (kind == "endemic")]
    if len(points) == 1:
        return f"The only {KINDS[kind]} equilibrium is unstable: {_describe(case, points[0])}."
    return f"No {KINDS[kind]} equilibrium is stable." if points else f"There is no {KINDS[kind]} equilibrium."


def check_local_stability(model: Model, kind: str) -> Finding:
    """The disease-free state is the one that R₀ is about. The endemic one has every state positive, if any has.

    If there are several such, they must all agree.
    """
    model = with_every_class(model)
    case = case_of(model)
    points, doubt, _ = case.listed
    if kind == "disease_free":
        baseline = Baseline.of(model)
        rest = [baseline.state.get(name, model.initial_values[name]) for name in case.system.states]
        tolerance = 1e-9 * baseline.sizes.min()
        points = [x for x in points if np.allclose(list(map(float, x.state)), rest, rtol=1e-6, atol=tolerance)]
        points = [point for point in points if not point.endemic]
        doubt = "" if points else doubt or "the disease-free state is not on the exact list"
    else:
        points = [point for point in points if point.is_interior] or [point for point in points if point.endemic]
    if doubt:
        return Finding("undetermined", None, f"Not decided: {doubt}.")

    outcomes = {point.stable for point in points}
    where = "; and at ".join(_describe(case, point) for point in points)
    if outcomes == {True}:
        return Finding("holds", "certificate", f"Every eigenvalue has a negative real part at {where}.")
    if outcomes == {False}:
        return Finding("false", "certificate", f"An eigenvalue has a positive real part at {where}.")
    if not outcomes:
        return Finding("false", "certificate", "There is no endemic equilibrium.")
    if None in outcomes:
        return Finding("undetermined", None, "An eigenvalue is on or too near the imaginary axis to decide.")
    stable = sum(bool(point.stable) for point in points)
    evidence = f"There are {len(points)} endemic equilibria, of which {stable} are stable. The claim may mean any one."
    return Finding("undetermined", "certificate", evidence.replace("1 are", "1 is"))


def refute_local_stability(model: Model, kind: str) -> str:
    finding = check_local_stability(model, kind)
    return finding.evidence if finding.verdict == "false" else ""


def refute_instability(model: Model, kind: str) -> str:
    finding = check_local_stability(model, kind)
    return finding.evidence if finding.verdict == "holds" else ""


def check_endemic_count(model: Model, claimed: int) -> Finding:
    case = case_of(with_every_class(model))
    _, doubt, lacks_only_endemic = case.listed
    if lacks_only_endemic:
        return _count_without_elimination(model, claimed)
    count = sum(point.endemic for point in case.listed.points)
    evidence = f"At the file's values the exact count is {'at least ' if doubt else ''}{count}."
    if count == claimed and not doubt:
        return Finding("holds", "certificate", evidence)
    if _is_miscounted(case, claimed):
        return Finding("false", "certificate", evidence)
    return Finding("undetermined", None, f"Not decided: {doubt}.")


def _is_miscounted(case: Case, claimed: int) -> bool:
    count = sum(point.endemic for point in case.listed.points)
    return count > claimed or (count < claimed and not case.listed.doubt)


def refute_endemic_count(model: Model, claimed: int) -> str:
    case = case_of(with_every_class(model))
    if not _is_miscounted(case, claimed):
        return ""
    states = [_describe(case, point) for point in case.listed.points if point.endemic]
    count = f"The exact number of endemic equilibria is {'at least ' if case.listed.doubt else ''}{len(states)}"
    evidence = f"{count}: {'; and '.join(states)}." if states else f"{count}."
    interior = sum(point.is_interior for point in case.listed.points)
    if interior == claimed != 0:
        evidence += f" The paper may mean only those with every state positive, whose number here is {interior}."
    return evidence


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
