"""A weighted sum of the infected shares that falls: the disease-free state of a growing population attracts.

Comparison (comparison.py) fails in shares if the infection kills, since each death raises every other share. But
infection uses up susceptibles too, and at given parameter values that can outweigh it. Let u be the infected shares,
each a count over its group's total, and let V = Σ c·u with positive weights c.

1. V′ + Σ u is not positive, by the signs of its coefficients in the counts. So V falls at least exponentially, and
   every infected share tends to zero.
2. Hypotheses 1 to 3 of comparison.py hold. Shares are bounded, so the others then settle.
"""

from hivmodels.exact.ratios import Ratio
from hivmodels.exact.signs import has_no_negative_term
from hivmodels.proofs.verifier.comparison import check_settling
from hivmodels.proofs.verifier.region import stays_positive
from hivmodels.proofs.verifier.system import System, require
from hivmodels.proofs.verifier.witnesses import FallingWitness


def falling_terms(system: System) -> list[Ratio]:
    """−Σ u, and then −u′ for each infected state, all in counts."""
    group_of = {i: group for group in map(system.indices, system.groups) for i in group}
    shares, falls = [], []
    for i in system.infected:
        size = system.sum_of_states(group_of[i])
        growth = system.total(system.written[j] for j in group_of[i])
        shares.append(system.x[i] / size)
        falls.append((shares[-1] * growth - system.written[i]) / size)
    return [-system.total(shares), *falls]


def check_falling(system: System, witness: FallingWitness) -> None:
    require(system.groups and stays_positive(system), "the states are positive proportions")
    weights = [system.convert(text).value for text in witness["weights"]]
    first, *falls = falling_terms(system)
    surplus = first + system.convert.combined(weights, falls)
    require(min(weights) > 0 and has_no_negative_term(surplus), "the weighted sum of the infected proportions falls")
    check_settling(system, witness["state"])
