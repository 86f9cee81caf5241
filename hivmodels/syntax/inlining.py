"""Write out named expressions, in whatever order they were given."""

from collections.abc import Mapping
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

from sympy import Expr, Symbol

from hivmodels.errors import ModelError, locating_errors
from hivmodels.syntax.arithmetic import check_numbers, substitute

#: Limits on an expression once its definitions are written out.
MAX_NODES = 50_000
MAX_DEPTH = 60
_CACHE_SIZE = 4096


class Inliner:
    """Called on an expression, replaces each of the names by what it stands for."""

    def __init__(self, named: Mapping[str, Expr]) -> None:
        self.written_out: dict[Symbol, Expr] = {}
        self.extents: dict[Symbol, tuple[int, int]] = {}
        self._cached_write_out = lru_cache(maxsize=_CACHE_SIZE)(self._write_out)
        for name in dependency_order(named):
            with locating_errors(name):
                self.written_out[Symbol(name)] = self._write_out(named[name])
            self.extents[Symbol(name)] = _extent(named[name], self.extents)

    def __call__(self, expression: Expr) -> Expr:
        return self._cached_write_out(expression)

    def _write_out(self, expression: Expr) -> Expr:
        _extent(expression, self.extents)  # refuses an expression that would be too large
        return check_numbers(substitute(expression, self.written_out))


def dependency_order(named: Mapping[str, Expr]) -> list[str]:
    """The names, each after those that its expression uses."""
    uses = {}
    for name, expression in named.items():
        uses[name] = sorted(symbol.name for symbol in expression.free_symbols if symbol.name in named)
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = " → ".join(reversed(error.args[1]))
        raise ModelError(f"circular definition: {circle}; give one of these a value of its own") from None


def _extent(expression: Expr, known: Mapping[Symbol, tuple[int, int]]) -> tuple[int, int]:
    """The size and depth that inlining would give. A chain of definitions can double the size at each link."""
    if not expression.args:
        return known.get(expression, (1, 1))
    sizes, depths = zip(*(_extent(part, known) for part in expression.args), strict=True)
    if sum(sizes) > MAX_NODES or max(depths) >= MAX_DEPTH:
        raise ModelError(
            f"with its definitions written out, an expression passes the limit of {MAX_NODES:,} parts or "
            f"{MAX_DEPTH} levels"
        )
    return 1 + sum(sizes), 1 + max(depths)
