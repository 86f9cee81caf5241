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

_MAX_DEGREE = 8
_MAX_ARGUMENTS = 40
_SCAN = 50_001


def breakpoints(model: Model, start: float, end: float) -> list[float]:
    """Where a polynomial in t vanishes or turns, two arguments of min or max cross, or a condition in t flips."""
    if not model.depends_on_time:
        return []
    curves, times = [], []
    for node in _nodes_with_time(model):
        if (curve := _polynomial(node, model)) is not None:
            curves += [curve, curve.deriv()]
        if isinstance(node, sympy.Min | sympy.Max):
            arguments = [_polynomial(leaf, model) for leaf in _leaves(node)]
            found = [argument for argument in arguments if argument is not None]
            curves += [first - second for first, second in combinations(found[:_MAX_ARGUMENTS], 2)]
        if isinstance(node, Relation) and not node.has(*symbols(model.states)):
            gap = node.args[0] - node.args[1]
            if (curve := _polynomial(gap, model)) is not None:
                curves.append(curve)
            else:
                times += _flips(node, model, start, end)
    times += [complex(root).real for curve in curves if np.isfinite(curve.coef).all() for root in curve.trim().roots()]
    margin = 1e-12 * end
    return sorted({float(f"{time:.12g}") for time in times if start + margin < time < end - margin})


@structural
def _nodes_with_time(model: Model) -> list[Expr]:
    """But for the straight lines of a table, which do nothing brief between its times."""
    lines = {x for table in model.tables.values() for x in model.inline(table.formula).args if x.is_Add}
    found = {TIME: None}
    for node in nodes(*model.rhs.values()):
        if any(part in found for part in node.args):
            found[node] = None
    return [node for node in found if node not in lines]


def _flips(condition: Expr, model: Model, start: float, end: float) -> list[float]:
    """For a condition such as sin(t) > 0: a scan, and then a root finder wherever two neighbours differ."""
    function, inputs = compile_written_out(model.states, model.inputs, (condition,)), input_vector(model)

    def side(times: Array) -> Array:
        """Positive where the condition holds, and negative elsewhere."""
        return np.asarray(call(function, np.zeros((len(model.states), len(times))), inputs, times)[0] - 0.5)

    from scipy.optimize.elementwise import find_root  # slow to import, and few models need it

    scan = np.linspace(start, end, _SCAN)
    differs = np.flatnonzero(np.diff(side(scan)))
    return list(find_root(side, (scan[differs], scan[differs + 1]), tolerances={"xatol": 1e-20 * end}).x)


def _leaves(node: Expr) -> list[Expr]:
    if not isinstance(node, sympy.Min | sympy.Max):
        return [node]
    return [leaf for part in node.args for leaf in _leaves(part)]


def _polynomial(node: Expr, model: Model) -> Polynomial | None:
    names = {symbol.name for symbol in node.free_symbols}
    if names & set(model.states):
        return None
    if TIME.name not in names:
        return Polynomial([evaluate(node, model.values)])
    if node == TIME:
        return Polynomial([0, 1])
    if node.is_Pow and node.exp.is_Integer and 0 < node.exp <= _MAX_DEGREE:
        parts = [_polynomial(node.base, model)] * int(node.exp)
    elif node.is_Add or node.is_Mul:
        parts = [_polynomial(part, model) for part in node.args]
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
    """Whether a rate that follows the clock can do something brief that a long step would miss.

    It cannot if t is only added, multiplied and compared with parameters, since each break is then known.
    """
    states = symbols(model.states)

    def is_foreseen(node: Expr) -> bool:
        if isinstance(node, Relation):
            return not node.has(*states)
        return node.is_Symbol or node.is_Add or node.is_Mul or isinstance(node, Switch)

    return model.depends_on_time and not all(map(is_foreseen, _nodes_with_time(model)))
