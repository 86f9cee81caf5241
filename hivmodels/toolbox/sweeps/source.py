"""The rates as Python source, for the kernel to compile. It depends on a model's structure, and not on its values."""

import math
from collections.abc import Sequence

import sympy
from sympy import Expr, Symbol

from hivmodels.core.numeric import in_steps
from hivmodels.syntax.arithmetic import apply, nodes
from hivmodels.toolbox.sweeps.layout import LANES

#: π in three parts. The first two are short enough that their multiples up to 2²⁶ are exact.
_PI = (3.1415926218032837, 3.1786509424591713e-08, 1.2246467991473532e-16)
#: Taylor's series for sin(x)/x, in powers of x². Up to π/2 it is exact to rounding.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(11))


def write_rates(rows: Sequence[Expr], states: Sequence[Symbol], inputs: Sequence[Symbol], time: Symbol) -> str:
    """Write `rates(y, p, out)`, which evaluates the rows in every lane. It needs `math` and NumPy's `floor`.

    The source contains only array entries and numbers, never a user's names or text.
    """
    entries = {name: Symbol(_entry("y", i)) for i, name in enumerate(states)}
    entries |= {name: Symbol(_entry("p", i)) for i, name in enumerate([*inputs, time])}
    # The waves in t come first, the inner before the outer.
    waves = [node for node in nodes(*rows) if isinstance(node, sympy.sin | sympy.cos) and node.has(time)]
    names = {wave: Symbol(f"wave {i}") for i, wave in enumerate(waves)}
    entries |= {name: Symbol(f"wave{i}") for i, name in enumerate(names.values())}
    lines = []
    for wave, name in names.items():
        lines += _write_assignments(["angle"], replace_parts(wave.args, names), entries)
        lines += _write_wave(entries[name].name, is_cosine=isinstance(wave, sympy.cos))
    targets = [_entry("out", i) for i in range(len(rows))]
    lines += _write_assignments(targets, replace_parts(rows, names), entries)
    header = f"def rates(y, p, out):\n    for lane in range({LANES}):"
    body = "".join(f"\n        {line}" for line in lines)
    return header + body


def replace_parts(expressions: Sequence[Expr], parts: dict[Expr, Expr]) -> list[Expr]:
    """Replace whole subexpressions, as `parts` directs. SymPy's `xreplace` would try to simplify each min and max."""
    written = dict(parts)
    for node in nodes(*expressions):
        if node not in written and any(part in written for part in node.args):
            written[node] = apply(node.func, *(written.get(part, part) for part in node.args))
    return [written.get(expression, expression) for expression in expressions]


def _entry(array: str, row: int) -> str:
    return f"{array}[{row * LANES} + lane]"


def _write_assignments(targets: Sequence[str], formulas: Sequence[Expr], entries: dict[Symbol, Symbol]) -> list[str]:
    """Write lines that assign each formula to its target, with common subexpressions computed first."""
    shared, results = in_steps(formulas, entries)
    pairs = [*shared, *zip(targets, results, strict=True)]
    return [f"{name} = {sympy.pycode(sympy.nfloat(value, 17))}" for name, value in pairs]


def _write_wave(name: str, is_cosine: bool) -> list[str]:
    """Write lines that set `name` to the sine or cosine of `angle`.

    The C library would take one lane at a time, and that would be most of a seasonal model's work.

    With n whole, sin(x) = (−1)ⁿ sin(x − nπ) and cos(x) = (−1)ⁿ sin(x − (n − ½)π).
    """
    shift = 0.5 if is_cosine else 0.0
    series = repr(_SINE[-1])
    for coefficient in reversed(_SINE[:-1]):
        series = f"{coefficient!r} + square*({series})"
    return [
        f"turns = floor(angle*{1 / math.pi!r} + {shift + 0.5})",
        "angle = angle" + "".join(f" - (turns - {shift})*{part!r}" for part in _PI),
        "square = angle*angle",
        f"{name} = (1.0 - 2.0*(turns - 2.0*floor(0.5*turns)))*angle*({series})",
    ]
