"""The shape of a certificate's `model` and `witness`. Every `str` that is not a name is a formula, as in a model file.

The verifier first checks that a certificate has these types. Python would otherwise read the string "CD" as the list
of names C and D in one place, and as containing the name CD in another.
"""

from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict, get_args, get_origin, get_type_hints, is_typeddict

Formulas = dict[str, str]


class ChangeData(TypedDict):
    at: float
    #: Whether it comes just after that time. Format 1 does not say.
    after: NotRequired[bool]
    set: Formulas


class ModelData(TypedDict):
    name: str
    infected: list[str]
    parameters: Formulas
    definitions: Formulas
    initial: Formulas
    equations: Formulas
    #: In order of time.
    changes: list[ChangeData]


class Leak(TypedDict):
    """A point at which `state` is empty and falls, after this many of the changes. See region.py."""

    period: int
    state: str
    point: Formulas


class BoundWitness(TypedDict):
    """slack′ + decay·slack ≥ gain. See region.py."""

    slack: str
    decay: str
    gain: str
    #: Weights, each with the position of a total or an earlier slack.
    uses: list[tuple[str, int]]
    #: Weights, each with the root of a square.
    squares: list[tuple[str, str]]


class LinearPiece(TypedDict):
    """Three vectors over the infected states. See linear.py."""

    u: list[str]
    v: list[str]
    w: list[str]


class ComparisonWitness(TypedDict):
    """See comparison.py, and linear.py for the keys that format 1 lacks."""

    state: Formulas
    bounds: list[list[str]]
    F: NotRequired[list[list[str]]]
    pieces: NotRequired[list[LinearPiece]]
    #: Abbreviations that the pieces use.
    parts: NotRequired[Formulas]


class General(TypedDict):
    """The parameters that are left free, and the arguments for all their values."""

    free: list[str]
    shares: list[str]
    populations: NotRequired[list[list[str]]]
    comparison: NotRequired[ComparisonWitness]
    #: Each state's weight. See volterra.py.
    volterra: NotRequired[Formulas]
    #: For printing: the coefficients of that function's derivative, and the endemic equilibrium.
    volterra_derivative: NotRequired[list[str]]
    endemic: NotRequired[Formulas]


class FallingWitness(TypedDict):
    """The disease-free state, and a weight for each infected state. See falling.py."""

    state: Formulas
    weights: list[str]


class ChartWitness(TypedDict):
    #: The top and the bottom of each.
    coordinates: list[tuple[str, str]]
    clock: str
    field: list[str]
    weights: list[str]


class Monomial(TypedDict):
    """Coordinates, by position, above and below the line."""

    above: list[int]
    below: list[int]


class Mean(Monomial):
    weight: str


class Square(Monomial):
    basis: list[list[int]]
    rows: list[list[float]]


class LyapunovWitness(TypedDict):
    """See lyapunov.py."""

    equilibrium: int
    chart: ChartWitness
    logarithms: list[float]
    quadratic: list[tuple[int, int, float]]
    means: list[Mean]
    squares: list[Square]


class Witness(TypedDict):
    tallies: list[str]
    groups: list[list[str]]
    leak: NotRequired[Leak]
    bounds: NotRequired[list[BoundWitness]]
    general: NotRequired[General]
    lyapunov: NotRequired[LyapunovWitness]
    falling: NotRequired[FallingWitness]
    #: At the model's own values; and which form stands there for an exponential of the states. See factors.py.
    comparison: NotRequired[ComparisonWitness]
    by_tangent: NotRequired[bool]


def check_type(value: Any, expected: Any, where: str) -> None:
    """Raise `TypeError` unless the value, and every part of it, has the expected type."""
    container = get_origin(expected)
    part_types = get_args(expected)
    if is_typeddict(expected) and isinstance(value, Mapping):
        for key, part_type in get_type_hints(expected).items():
            if key in value:  # a check that needs a missing part fails by itself
                check_type(value[key], part_type, key)
    elif container is dict and isinstance(value, Mapping):
        for part in value.values():
            check_type(part, part_types[1], where)
    elif container is list and isinstance(value, list | tuple):
        for part in value:
            check_type(part, part_types[0], where)
    elif container is tuple and isinstance(value, list | tuple):
        for part, part_type in zip(value, part_types, strict=True):
            check_type(part, part_type, where)
    elif type(value) is not expected and not (expected is float and isinstance(value, int | float)):
        raise TypeError(f"{where!r} has a {type(value).__name__} where another type belongs")
