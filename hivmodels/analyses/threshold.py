"""The next-generation matrix FV⁻¹ at a state, whose spectral radius is a reproduction number.

Near a state with nobody infected, the infected states obey x′ = (F − V)x. F holds the new infections, and V every other
transition. Entry (j, k) of V⁻¹ is the time that a case which starts in state k spends in state j. So entry (i, k) of
FV⁻¹ counts the cases in state i that it causes, and the spectral radius is the growth from one generation to the next.

If F ≥ 0 and V is a non-singular M-matrix, every eigenvalue of F − V has a negative real part exactly when that radius
is below 1 [1]. `NextGeneration.split` checks both hypotheses, so the number is always a threshold.

References
----------
[1] P. van den Driessche and J. Watmough, "Reproduction numbers and sub-threshold endemic equilibria for compartmental
    models of disease transmission", Mathematical Biosciences 180 (2002).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import gcd
from typing import Literal

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path

from hivmodels.core.numeric import Array
from hivmodels.errors import AnalysisError


@dataclass(frozen=True, eq=False)
class NextGeneration:
    """New infections F and all other transitions V among the infected states, at the disease-free state."""

    infected: tuple[str, ...]
    F: Array
    V: Array

    @classmethod
    def split(cls, infected: Sequence[str], jacobian: Array, F: Array) -> "NextGeneration":
        """The Jacobian as F − V, after checking the hypotheses that make the spectral radius of FV⁻¹ a threshold."""
        V = F - jacobian
        V[np.abs(V) < 1e-14 * np.abs(F)] = 0.0
        exit_rates = np.diag(V)
        between = np.diag(exit_rates) - V  # the rates of moving from one infected state to another
        for matrix, kind in ((F, "new infections"), (between, "transitions")):
            if matrix.min() < -1e-14 * np.abs(exit_rates).max():
                row, column = np.unravel_index(matrix.argmin(), matrix.shape)
                raise AnalysisError(
                    f"R₀ has no meaning: the {kind} into {infected[row]} due to {infected[column]} "
                    "have a negative rate; check the signs, and that efficacies and proportions are at most 1"
                )
        # between / exit_rates gives the chance of each move. A radius below 1 says that every case ends.
        if exit_rates.min() <= 0 or spectral_radius(between / exit_rates) >= 1 - 1e-12:
            raise AnalysisError(
                "R₀ has no finite value: even with no new infections, the infected states do not empty (V is not a "
                "non-singular M-matrix); look for an infected state with no way out"
            )
        return cls(tuple(infected), np.maximum(F, 0.0) + 0.0, V + 0.0)  # adding 0 turns −0.0 into 0.0

    @property
    def matrix(self) -> Array:
        return np.asarray(np.linalg.solve(self.V.T, self.F.T).T)

    @property
    def r0(self) -> float:
        entered = self.F.any(axis=1)  # the other rows of FV⁻¹ are zero, and add only zero eigenvalues
        return spectral_radius(self.matrix[np.ix_(entered, entered)])

    @property
    def growth_rate(self) -> float:
        """The exponential rate at which a small infection grows: positive exactly when R₀ > 1."""
        return float(np.linalg.eigvals(self.F - self.V).real.max())

    @property
    def cycle_length(self) -> int:
        """The steps of infection that bring it back to the same kind of host: 2 for host and vector, else often 1.

        It is the greatest common divisor of the lengths of the cycles in the graph of FV⁻¹.
        """
        graph = (self.F > 0).astype(float) @ reachable(self.V != 0) > 0
        periods = []
        for part in components(graph):
            period, _ = period_and_depths(graph[np.ix_(part, part)])
            periods.append(period)
        return gcd(*periods) or 1

    def strains(self, connection: Literal["weak", "strong"] = "weak") -> list["NextGeneration"]:
        """The parts that can spread, and that do not feed each other.

        With a "strong" connection, one part may feed another, as a strain does its mutants, if it is not fed back.
        """
        parts = []
        for members in components((self.F != 0) | (self.V != 0), connection):
            block = np.ix_(members, members)
            names = tuple(self.infected[i] for i in members)
            parts.append(NextGeneration(names, self.F[block], self.V[block]))
        return [part for part in parts if part.F.any()]


def spectral_radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0.0))


def components(graph: Array, connection: Literal["weak", "strong"] = "strong") -> list[list[int]]:
    """The nodes of each connected part of a directed graph."""
    count, labels = connected_components(graph, connection=connection)
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]


def reachable(graph: Array) -> Array:
    """Whether a path, perhaps of no steps, leads from node i to node j."""
    distances = shortest_path(csr_array(graph), unweighted=True, method="D")
    return np.asarray(np.isfinite(distances))


def period_and_depths(graph: Array) -> tuple[int, Array]:
    """For a strongly connected graph: the greatest common divisor of its cycles' lengths, and each node's depth.

    Round any cycle the changes of depth cancel, so its length is the sum of depth[i] + 1 − depth[j] over its edges.
    """
    depths = shortest_path(csr_array(graph), unweighted=True, method="D", indices=0).astype(int)
    period = gcd(*(int(depths[i] + 1 - depths[j]) for i, j in np.argwhere(graph)))
    return period, depths
