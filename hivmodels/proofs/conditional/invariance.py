"""A region is positively invariant, for all values: no solution that starts in it leaves it.

The region is the set of states that are not negative, and that meet some linear inequalities. Solutions are known to
stay positive. By Nagumo's theorem they stay in the region if, on each of its other faces, the rates do not point
outward. On the face N = Λ/μ, for example, N′ = Λ − μN − δA = −δA.

The states are counted as the model types them, and never as proportions.
"""

from collections.abc import Sequence

from sympy import Expr

from hivmodels.exact.assumptions import NOT_NEGATIVE, ZERO
from hivmodels.exact.signs import has_positive_terms
from hivmodels.proofs.conditional.family import read_assumptions
from hivmodels.proofs.conditional.statement import allowed_signs, difference
from hivmodels.proofs.verifier.region import stays_positive
from hivmodels.proofs.verifier.system import System, require


def slacks_of(region: Sequence[Expr]) -> list[Expr]:
    """Formulas that are all positive inside the region, and one of which is zero on each face."""
    slacks = []
    for relation in region:
        slacks += [-side * difference(relation) for side in (-1, 1) if side not in allowed_signs(relation)]
    return slacks


def check_invariance(system: System, relations: Sequence[Expr], region: Sequence[Expr]) -> None:
    """`relations` are one case of the theorem's condition."""
    require(not system.groups and stays_positive(system), "solutions stay positive for all values")
    on_level = read_assumptions(system, relations)
    for total in system.totals:
        on_level = on_level.adding(total, ZERO)
    # A slack such as S + I is positive anyway.
    slacks = [x for x in map(system.convert.with_names({}), slacks_of(region)) if not has_positive_terms(x)]
    require(all(map(system.is_affine, slacks)), "the region's inequalities are linear in the states")
    require(all(0 not in on_level.signs(slack.bottom) for slack in slacks), "the region's bounds are defined")
    for slack in slacks:
        on_face = on_level.adding(slack, ZERO)
        for other in slacks:
            if other not in (slack, -slack):
                on_face = on_face.adding(other, NOT_NEGATIVE)
        require(on_face.signs(system.along(slack)) <= NOT_NEGATIVE, "no solution crosses a face of the region")
