"""The faces of the region on which an equilibrium can lie: the sets of states that can last while the rest are empty.

One strain alone is such a face. An equilibrium there is on the boundary, where a search of the interior misses it.

At an equilibrium, no empty state is being filled, and every state in use that has a loss also has a gain. Most sets of
states fail one of these tests, so there are far fewer faces than sets. Faces are grown from a few seeds, one state at a
time, and the tests are made at sampled states. In reaction networks, the empty states of a face are a siphon [1].

References
----------
[1] D. Angeli, P. De Leenheer and E. D. Sontag, "A Petri net approach to the study of persistence in chemical reaction
    networks", Mathematical Biosciences 210 (2007), 598–618.
"""

from functools import lru_cache

import numpy as np

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.threshold import reachable
from hivmodels.core.description import structural
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, call, compiled_flows, compiled_rhs, input_vector, sample_states

#: With more states than this, chains of states are followed by a graph search.
_MANY_STATES = 40


def max_faces(baseline: Baseline) -> int:
    """The limit on the number of faces to search, which is lower for a larger model."""
    return int(np.clip(2000 // len(baseline.rest), 6, 64))


@lru_cache(maxsize=4)
def faces(baseline: Baseline) -> list[Array]:
    """Each face as a mask of the states present, smallest first. Past `max_faces`, weaker strains are left out."""
    model = baseline.model
    size = len(baseline.rest)
    strains = sorted(baseline.next_generation.strains(), key=lambda strain: -strain.r0)
    alone = [baseline.rest + np.isin(model.states, strain.infected) for strain in strains]
    seeds = np.column_stack([np.ones(size), baseline.rest, *alone]) != 0
    visited: dict[bytes, Array] = {}
    waiting = [*_faces_from(model, seeds).T, face_of(model, np.zeros(size))]
    while waiting and len(visited) < max_faces(baseline):
        face = waiting.pop(0)
        if face.tobytes() in visited:
            continue
        visited[face.tobytes()] = face
        if not face.all() and len(waiting) < 10 * max_faces(baseline):
            with_one_more = face[:, None] | np.eye(size, dtype=bool)[:, ~face]
            waiting += list(_faces_from(model, with_one_more).T)
    return sorted(visited.values(), key=lambda face: face.sum())


def face_of(model: Model, *vectors: Array) -> Array:
    """The face that contains these states or directions."""
    present = np.any(vectors, axis=0)
    return _faces_from(model, present[:, None])[:, 0]


def _faces_from(model: Model, present: Array) -> Array:
    """The face that each set of states leads to. Sets and faces are masks, one a column."""
    filled = _with_filled_states(model, _distinct_columns(present))
    return _without_drained_states(model, _distinct_columns(filled))


def _with_filled_states(model: Model, present: Array) -> Array:
    """Add each empty state whose rate of change is not zero, until there is none."""
    sample = sample_states(model, 1)
    inputs = input_vector(model)
    if len(present) > _MANY_STATES:  # a chain would take a step for each stage, so jump along it
        always_present = sample[:, 0] * present.all(axis=1)
        one_at_a_time = always_present[:, None] + np.diag(sample[:, 0])
        feeds = np.nan_to_num(call(compiled_rhs(model), one_at_a_time, inputs)) != 0
        present = reachable(feeds).astype(float) @ present > 0
    while True:
        rates = np.nan_to_num(call(compiled_rhs(model), sample * present, inputs))
        filled = present | (rates != 0)
        if (filled == present).all():
            return present
        present = filled


def _without_drained_states(model: Model, present: Array) -> Array:
    """Take out each state that has a loss and no gain, until there is none."""
    sample = sample_states(model, 1)
    inputs = input_vector(model)
    entering, leaving = flow_ends(model)
    # A flow that can run backwards, such as logistic growth, is a gain at one size and a loss at another.
    sizes = (sample, 1e-6 * sample, 1e3 * sample)
    while True:
        flows = np.array([call(compiled_flows(model), size * present, inputs) for size in sizes])
        forward = (flows > 0).any(axis=0)
        backward = (flows < 0).any(axis=0)
        gains = entering @ forward + leaving @ backward
        losses = leaving @ forward + entering @ backward
        kept = present & ((gains > 0) | (losses == 0))
        if (kept == present).all():
            return np.asarray(present)
        present = kept


@structural
def flow_ends(model: Model) -> tuple[Array, Array]:
    """By state and flow: 1 where the flow enters the state, and 1 where it leaves."""
    states = np.array(model.states)[:, None]
    targets = np.array([flow.target or "" for flow in model.flows])
    sources = np.array([flow.source or "" for flow in model.flows])
    return (states == targets).astype(float), (states == sources).astype(float)


def _distinct_columns(columns: Array) -> Array:
    distinct = {column.tobytes(): column for column in columns.T}
    return np.column_stack(list(distinct.values()))
