"""The times at which a rate that depends on t may do something brief, and which a solver must not step over."""

from itertools import combinations

import numpy as np
import sympy
from numpy.polynomial import Polynomial
from sympy import Expr

from hivmodels.core.description import structural, symbols
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, call, compile_written_out, input_vector
from hivmodels.syntax.arithmetic import evaluate, nodes
from hivmodels.syntax.expressions import TIME
from hivmodels.syntax.switches import Relation, Switch

_MAX_DEGREE = 8  # of a polynomial in t whose roots are sought
_MAX_ARGUMENTS = 40  # of a min or max, since every pair is compared
_SCAN_POINTS = 50_001


def breakpoints(model: Model, start: float, end: float) -> list[float]:
    """Return the times between `start` and `end` at which a solver must stop, in order.

    They are where a polynomial in t vanishes or turns, two arguments of min or max cross, or a condition in t flips.
    """
    if not model.depends_on_time:
        return []
    curves = []  # polynomials whose roots are breakpoints
    times = []
    for node in _nodes_with_time(model):
        curve = _as_polynomial(node, model)
        if curve is not None:
            curves += [curve, curve.deriv()]
        if isinstance(node, sympy.Min | sympy.Max):
            arguments = [_as_polynomial(argument, model) for argument in _flatten_min_max(node)]
            polynomials = [argument for argument in arguments if argument is not None]
            curves += [first - second for first, second in combinations(polynomials[:_MAX_ARGUMENTS], 2)]
        if isinstance(node, Relation) and not node.has(*symbols(model.states)):
            difference = _as_polynomial(node.args[0] - node.args[1], model)
            if difference is not None:
                curves.append(difference)
            else:
                times += _find_flips(node, model, start, end)
    for curve in curves:
        if np.isfinite(curve.coef).all():
            times += [complex(root).real for root in curve.trim().roots()]
    margin = 1e-12 * end
    interior = [time for time in times if start + margin < time < end - margin]
    return sorted({float(f"{time:.12g}") for time in interior})


@structural
def _nodes_with_time(model: Model) -> list[Expr]:
    """Return the parts of the rates that contain t.

    The straight lines of a table are left out, since they do nothing brief between its times.
    """
    table_lines: set[Expr] = set()
    for table in model.tables.values():
        table_lines.update(part for part in model.inline(table.formula).args if part.is_Add)
    with_time = {TIME: None}  # a dictionary serves as an ordered set
    for node in nodes(*model.rhs.values()):
        if any(part in with_time for part in node.args):
            with_time[node] = None
    return [node for node in with_time if node not in table_lines]


def _find_flips(condition: Expr, model: Model, start: float, end: float) -> list[float]:
    """Find where a condition such as sin(t) > 0 flips: scan, and then find a root wherever two neighbours differ."""
    function = compile_written_out(model.states, model.inputs, (condition,))
    inputs = input_vector(model)

    def side(times: Array) -> Array:
        """Return 0.5 where the condition is true, and −0.5 elsewhere."""
        states = np.zeros((len(model.states), len(times)))
        return np.asarray(call(function, states, inputs, times)[0] - 0.5)

    from scipy.optimize.elementwise import find_root  # slow to import, and few models need it

    scan = np.linspace(start, end, _SCAN_POINTS)
    differs = np.flatnonzero(np.diff(side(scan)))
    brackets = (scan[differs], scan[differs + 1])
    roots = find_root(side, brackets, tolerances={"xatol": 1e-20 * end})
    return list(roots.x)


def _flatten_min_max(node: Expr) -> list[Expr]:
    """Return a, b and c for min(a, max(b, c))."""
    if not isinstance(node, sympy.Min | sympy.Max):
        return [node]
    return [leaf for part in node.args for leaf in _flatten_min_max(part)]


def _as_polynomial(node: Expr, model: Model) -> Polynomial | None:
    """Return the node as a polynomial in t, at the model's parameter values, or None if it is not one of low degree."""
    names = {symbol.name for symbol in node.free_symbols}
    if names & set(model.states):
        return None
    if TIME.name not in names:
        return Polynomial([evaluate(node, model.values)])
    if node == TIME:
        return Polynomial([0, 1])
    if node.is_Pow and node.exp.is_Integer and 0 < node.exp <= _MAX_DEGREE:
        parts = [_as_polynomial(node.base, model)] * int(node.exp)
    elif node.is_Add or node.is_Mul:
        parts = [_as_polynomial(part, model) for part in node.args]
    else:
        return None
    result = Polynomial([0 if node.is_Add else 1])
    for part in parts:
        if part is None or result.degree() > _MAX_DEGREE:
            return None
        result = result + part if node.is_Add else result * part
    return result


@structural
def can_be_brief(model: Model) -> bool:
    """Whether a rate that depends on t can do something brief that a long step would miss.

    It cannot if t is only added, multiplied and compared with parameters, since each break is then known.
    """
    states = symbols(model.states)

    def has_known_breaks(node: Expr) -> bool:
        if isinstance(node, Relation):
            return not node.has(*states)
        return node.is_Symbol or node.is_Add or node.is_Mul or isinstance(node, Switch)

    return model.depends_on_time and not all(map(has_known_breaks, _nodes_with_time(model)))
