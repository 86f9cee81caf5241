"""Gaps: formulas that change sign wherever a rate jumps, bends or peaks. The kernel never steps over their zeros.

A comparison jumps, and a min or max bends, where the difference of its two sides is zero. A smooth pulse, such as
exp(−((t − 50)/0.01)²), is some function of an inner formula in t, and lies where that formula vanishes or turns. So
the inner formula and its derivative are gaps too. A gap that is a straight line has one zero, and a sine wave has a
known spacing. Any other could cross zero twice unseen, so the kernel then keeps its steps short, as `simulate` does.
"""

import math
from collections.abc import Collection, Sequence
from itertools import combinations
from typing import Any

import sympy
from sympy import Expr, Symbol

from hivmodels.syntax.arithmetic import nodes
from hivmodels.syntax.switches import Condition, Relation, Switch

_CORNERS = (sympy.Min, sympy.Max)
_WAVES = (sympy.sin, sympy.cos)
#: Up to this power, a wave stays broad.
_MAX_MILD_POWER = 4


class _Difference(sympy.Function):
    """One side of a comparison less the other. It is not rearranged, so it rounds exactly as the comparison does."""

    def _pythoncode(self, printer: Any) -> str:
        return " - ".join(f"({printer._print(side)})" for side in self.args)


def degree(node: Expr, time: Symbol) -> float:
    """Return the degree as a polynomial in the time, between switches and corners; infinity if it is no polynomial."""
    if isinstance(node, Condition) or not node.has(time):
        return 0
    degrees = [degree(part, time) for part in node.args]
    if node == time:
        return 1
    if node.is_Mul:
        return sum(degrees)
    if node.is_Add or isinstance(node, (Switch, *_CORNERS)):
        return max(degrees)
    if node.is_Pow and node.exp.is_Integer and node.exp > 0:
        return degrees[0] * int(node.exp)
    return math.inf if any(degrees) else 0


def is_straight(node: Expr, time: Symbol) -> bool:
    """Whether it is a + b·t, with no switch or corner that the time can move."""
    return degree(node, time) <= 1 and not any(part.has(time) for part in node.atoms(Switch, *_CORNERS))


class Gaps:
    """The gaps of some rates."""

    def __init__(self, rates: Sequence[Expr], states: Collection[Symbol], time: Symbol) -> None:
        self.states = states
        self.time = time
        self.formulas: dict[Expr, None] = {}  # dictionaries keep their order, so the source is always the same
        #: Of each sine wave, in radians per unit time.
        self.frequencies: dict[Expr, None] = {}
        #: Whether some gap may have zeros that lie close together.
        self.is_irregular = False
        for node in nodes(*rates):
            if node.args and node.has(time, *states):
                self.visit(node)

    def visit(self, node: Expr) -> None:
        """Add the gaps that this one node of a rate needs."""
        if isinstance(node, Relation):
            self.formulas[_Difference(*node.args)] = None
            self.watch_turns(node.args[0] - node.args[1])
        elif isinstance(node, _CORNERS):
            for first, second in combinations(node.args, 2):
                self.watch_zeros(first - second)
                self.watch_turns(first - second)
        elif isinstance(node, _WAVES):
            self.watch_phase(node.args[0])
        elif not (node.is_Add or node.is_Mul or isinstance(node, Switch) or _is_mild_power(node)):
            for inner in node.args:
                if inner.has(self.time):
                    if degree(inner, self.time) < math.inf or isinstance(node, sympy.tanh):
                        self.watch_zeros(inner)
                    self.watch_turns(inner)

    def watch_zeros(self, formula: Expr) -> list[Expr]:
        """Add each factor of the formula as a gap, and return the factors.

        The formula itself may not serve, since a square touches zero and does not cross it.
        """
        if isinstance(formula, sympy.exp | Condition) or not formula.has(self.time, *self.states):
            return []
        if formula.is_Mul:
            factors = []
            for part in formula.args:
                factors += self.watch_zeros(part)
            return factors
        if formula.is_Pow:
            return self.watch_zeros(formula.base)
        if -formula not in self.formulas:
            self.formulas[formula] = None
        return [formula]

    def watch_turns(self, formula: Expr) -> None:
        """Add gaps for the formula's turning points, which are the zeros of its derivative in time."""
        if degree(formula, self.time) <= 1:
            return
        if formula.has(*self.states, *_CORNERS):  # its derivative is not a formula in t, but those of its parts may be
            self.is_irregular = True
            for part in formula.args:
                self.watch_turns(part)
        else:
            for factor in self.watch_zeros(formula.diff(self.time)):
                inner = factor.args[0] if isinstance(factor, _WAVES) else factor
                if not is_straight(inner, self.time):
                    self.is_irregular = True

    def watch_phase(self, phase: Expr) -> None:
        """Record the frequency of a sine or cosine of `phase`, or mark the gaps as irregular if it has none."""
        if not phase.has(self.time):
            return
        if is_straight(phase, self.time) and not phase.has(*self.states):
            self.frequencies[phase.diff(self.time)] = None
        else:
            self.is_irregular = True
            self.watch_turns(phase)


def _is_mild_power(node: Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Integer and 0 < node.exp <= _MAX_MILD_POWER)
