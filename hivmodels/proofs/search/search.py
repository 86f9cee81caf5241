"""Search for a Lyapunov function in floating point, as one semidefinite programme.

The derivative V′ is linear in V's coefficients, and "a sum of squares" means "a positive semidefinite matrix". So ask
for V, the squares and the weights of the means together, such that −V′ equals their sum plus ε|y|², coefficient by
coefficient, with ε as large as can be. verifier/lyapunov.py describes the terms, and checks the result.

The programme has a column for each unknown. In order, they are ε, V's coefficients, the weights that need only not be
negative, and the entries of each block's matrix. It has a row for each coefficient that must balance.

Reference: P. A. Parrilo, Structured Semidefinite Programs and Semialgebraic Geometry Methods in Robustness and
Optimization, PhD thesis, California Institute of Technology, 2000.
"""

import signal
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import chain, combinations_with_replacement
from math import prod, sqrt
from statistics import geometric_mean
from threading import current_thread, main_thread
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hivmodels.core.numeric import Array
from hivmodels.exact.ratios import as_factors, echelon_rows
from hivmodels.proofs.search.text import short_fraction
from hivmodels.proofs.verifier.lyapunov import Chart
from hivmodels.proofs.verifier.witnesses import ChartWitness, LyapunovWitness, Mean, Square

#: A monomial, as the coordinates above the line, in order, and those below it, of which there is at most one.
Monomial = tuple[tuple[int, ...], tuple[int, ...]]
#: A function, by rows of the programme: products of the free y, and monomials with a divisor.
Column = dict[Any, float]


class SquareBlock(NamedTuple):
    """A monomial times a quadratic form in a basis. See `_square` in the verifier."""

    above: tuple[int, ...]
    below: tuple[int, ...]
    basis: list[tuple[int, ...]]


def _linear_combination(parts: Iterable[tuple[float, Column]]) -> Column:
    """The sum of factor·column."""
    total: Column = defaultdict(float)
    for factor, column in parts:
        for row, value in column.items():
            total[row] += factor * value
    return total


class Programme:
    """Everything is measured in y_k/unit_k, with a unit between the equilibrium's value and the largest one.

    The unit is the equilibrium's value to the power `balance`. A `richness` of 2 offers more squares than one of 1.
    """

    def __init__(self, chart: Chart, richness: int, balance: float) -> None:
        self.chart = chart
        self.centre = [float(x) for x in chart.centre]
        self.free = chart.free
        self.units = [x**balance if x and k not in chart.slacks else 1.0 for k, x in enumerate(self.centre)]
        #: Each coordinate's rate, as coefficients and the coordinates that they multiply.
        self.rates = [[(float(c), as_factors(powers)) for powers, c in rate.items()] for rate in chart.field]
        #: The coordinates that may have a logarithm in V, since their inflows are positive.
        self.logged = [k for k in range(chart.size) if all(c > 0 for c, _ in self._inflows(k))]
        #: The monomials of V′ that have a divisor: an inflow, over the coordinate that it enters.
        self.divided = [(above, k) for k in self.logged if k not in chart.empty for _, above in self._inflows(k)]
        self.speed = self._speed()
        self.expanded = cache(self._expanded)
        self.means = self._balanced_monomials()
        self.blocks = list(self._blocks(richness))

    def _inflows(self, k: int) -> list[tuple[float, tuple[int, ...]]]:
        return [(c, above) for c, above in self.rates[k] if k not in above]

    def _speed(self) -> float:
        """A typical rate per head, which sets the unit of time."""
        per_head = []
        for k in self.free:
            terms = [abs(c) * _value(self.centre, _without(above, k)) for c, above in self.rates[k] if k in above]
            per_head.append(sum(terms))
        return geometric_mean(filter(None, per_head)) if any(per_head) else 1.0

    def _expanded(self, above: tuple[int, ...], below: tuple[int, ...] = (), ys: tuple[int, ...] = ()) -> Column:
        """A monomial times some y. A division is its own row, plus its tangent, as in the verifier."""
        if below and below[0] in above:
            return self.expanded(_without(above, below[0]), (), ys)
        if below and ys:
            k = ys[0]
            others = ys[1:]
            with_u = self.expanded(tuple(sorted((*above, k))), below, others)
            return _linear_combination([(1.0, with_u), (-self.centre[k], self.expanded(above, below, others))])
        if below:
            centre = self.centre[below[0]]
            beside = tuple(sorted(above + below))
            tangent = [(2 / centre, self.expanded(above)), (-1 / centre**2, self.expanded(beside))]
            return _linear_combination([(1.0, {("divided", above, *below): 1.0}), *tangent])
        if not above and not ys:
            return {(): 1.0}
        if ys:
            return _linear_combination(self._times_y(ys[0], self.expanded(above, (), ys[1:])))
        k = above[0]
        rest = self.expanded(above[1:])
        return _linear_combination([(self.centre[k], rest), *self._times_y(k, rest)])  # u = u* + y

    def _times_y(self, k: int, column: Column) -> Iterator[tuple[float, Column]]:
        """The parts of y_k times a polynomial: one for each free y that y_k is made of."""
        for j, multiple in self.chart.steps[k].items():
            product = {tuple(sorted((*row, j))): value for row, value in column.items()}
            yield float(multiple) * self.units[j], product

    def _rate(self, k: int, below: tuple[int, ...] = (), ys: tuple[int, ...] = ()) -> Column:
        return _linear_combination([(c / self.speed, self.expanded(above, below, ys)) for c, above in self.rates[k]])

    def _balanced_monomials(self) -> dict[Monomial, float]:
        """The monomials that can take part in a mean, with weights under which all their powers cancel."""
        plain = {_without(above, k) for k in self.logged for _, above in self.rates[k]}
        plain |= {above for k in self.logged for _, above in self.rates[k]} | {(k,) for k in self.logged}
        monomials: list[Monomial] = [
            *((above, ()) for above in sorted(plain) if above),
            *((above, (k,)) for above, k in self.divided),
        ]
        monomials = [(above, below) for above, below in monomials if not self.chart.has_empty(above)]
        if not monomials:
            return {}
        count = len(monomials)
        powers = self._powers(monomials)
        # Each weight is a part up to 1, which is rewarded, and any amount more.
        solved = linprog(
            np.repeat([-1.0, 1e-3], count),
            A_eq=np.hstack([powers, powers]),
            b_eq=np.zeros(len(powers)),
            bounds=[(0, 1)] * count + [(0, None)] * count,
        )
        weights = solved.x[:count] + solved.x[count:]
        return {monomial: weight for monomial, weight in zip(monomials, weights, strict=True) if weight > 1e-6}

    def _powers(self, monomials: Sequence[Monomial]) -> Array:
        """The power of each coordinate (by row) in each monomial (by column)."""
        return np.array([self.chart.monomial(*monomial) for monomial in monomials]).T

    def _blocks(self, richness: int) -> Iterator[SquareBlock]:
        """The sums of squares on offer, each with the monomial that multiplies it."""
        degree = max(len(above) for k in self.free for _, above in self.rates[k]) - 1
        multipliers: list[tuple[int, ...]] = []
        for count in range(1, max(degree, richness, 1) + 1):
            multipliers += combinations_with_replacement(range(self.chart.size), count)
        if richness < 2:  # only the products that the equations themselves call for
            monomials = [above for k in self.free for _, above in self.rates[k]]
            called_for = {_without(above, j) for above in monomials for j in above}
            multipliers = [m for m in multipliers if len(m) == 1 or m in called_for]
        for above in multipliers:
            basis: list[tuple[int, ...]] = [(k,) for k in self.free]
            if self.chart.has_empty(above):  # the multiplier vanishes at u*, so the square need not
                basis.insert(0, ())
            yield SquareBlock(above=above, below=(), basis=basis)
        if richness >= 2:
            for above, k in self.divided:
                if len(above) <= 1:
                    yield SquareBlock(above=above, below=(k,), basis=[(k,), *((j, k) for j in self.free)])

    def _block_columns(self, block: SquareBlock) -> Iterator[Column]:
        """The upper triangle by columns, with √2 off the diagonal, as Clarabel takes a symmetric matrix."""
        for j, second in enumerate(block.basis):
            for i, first in enumerate(block.basis[: j + 1]):
                above = tuple(sorted((*block.above, *first[1:], *second[1:])))
                ys = tuple(sorted((*first[:1], *second[:1])))
                unit = (
                    _value(self.units, block.above, block.below)
                    * _value(self.units, first)
                    * _value(self.units, second)
                )
                factor = 1.0 if i == j else sqrt(2)
                yield _linear_combination([(factor / unit, self.expanded(above, block.below, ys))])

    def _function_columns(self) -> Iterator[Column]:
        """V′ for each of V's coefficients: the logarithms, and then the quadratic."""
        for k in self.logged:
            parts = [(1.0, self._rate(k))]
            if k not in self.chart.empty:
                parts.append((-self.centre[k], self._rate(k, below=(k,))))
            yield _linear_combination([(factor * self._log_unit(k), column) for factor, column in parts])
        for i, j in combinations_with_replacement(self.free, 2):
            factor = 1 / (self.units[i] * self.units[j])
            yield _linear_combination([(factor, self._rate(i, ys=(j,))), (factor, self._rate(j, ys=(i,)))])

    def _log_unit(self, k: int) -> float:
        return (self.centre[k] or 1.0) / self.units[k] ** 2

    def _mean_unit(self, monomial: Monomial) -> float:
        return min(self.centre[k] / self.units[k] for k in chain(*monomial)) ** 2

    def _nonnegative_columns(self) -> Iterator[Column]:
        """The weights that need only not be negative: the means, and what is left over of each division."""
        for monomial in self.means:
            factor = self._mean_unit(monomial) / _value(self.centre, *monomial)
            yield _linear_combination([(factor, self.expanded(*monomial))])
        for above, k in self.divided:
            yield {("divided", above, k): self._division_unit(above, k)}

    def _division_unit(self, above: tuple[int, ...], k: int) -> float:
        inflow = next(c for c, monomial in self.rates[k] if monomial == above)
        return inflow / self.speed * self.centre[k] * self._log_unit(k)

    def _margin_column(self) -> Column:
        """What ε multiplies: each y², or y where the coordinate is empty, and a little of each division."""
        margin: Column = {((k,) if k in self.chart.empty else (k, k)): 1.0 for k in self.free}
        return margin | {("divided", above, k): 0.01 * self._division_unit(above, k) for above, k in self.divided}

    @property
    def unknowns(self) -> int:
        return sum(len(block.basis) * (len(block.basis) + 1) // 2 for block in self.blocks)

    def _matrix(self, columns: list[Column]) -> sparse.csc_matrix:
        """The rows that vanish by construction are left out. A division's row is in its own unit."""
        rows: dict[Any, int] = {}
        entries = []
        for number, column in enumerate(columns):
            for row, value in column.items():
                if abs(value) > 1e-300 and (len(row) > 1 or self.chart.has_empty(row)):
                    unit = self._division_unit(*row[1:]) if row[0] == "divided" else 1.0
                    entries.append((rows.setdefault(row, len(rows)), number, value / unit))
        row_indices, column_indices, values = zip(*entries, strict=True)
        return sparse.csc_matrix((values, (row_indices, column_indices)), shape=(len(rows), len(columns)))

    def solve(self, equilibrium: int, chart: ChartWitness, tick: Callable[[], object]) -> tuple[float, LyapunovWitness]:
        """The margin ε that was reached, and the witness. `tick` is called at each of the solver's iterations."""
        function = list(self._function_columns())
        nonnegative = list(self._nonnegative_columns())
        squares = [column for block in self.blocks for column in self._block_columns(block)]
        identity = self._matrix([self._margin_column(), *function, *nonnegative, *squares])
        count = identity.shape[1]
        first_mean = 1 + len(function)
        first_square = first_mean + len(nonnegative)
        equalities = sparse.vstack([identity, self._balance_of_means(first_mean, count)])

        # Clarabel takes constraints as "right − matrix·x lies in a cone".
        # V's coefficients lie within ±1, and those of the logarithms are not negative.
        select = sparse.identity(count, format="csr")
        upper_bounds = np.ones(len(function))
        negated_lower_bounds = np.append(np.zeros(len(self.logged)), np.ones(len(function) - len(self.logged)))
        constraints = [
            (equalities, np.zeros(equalities.shape[0])),
            (select[1:first_mean], upper_bounds),
            (-select[1:first_mean], negated_lower_bounds),
            (-select[first_mean:], np.zeros(count - first_mean)),
        ]
        cones = [
            clarabel.ZeroConeT(equalities.shape[0]),
            clarabel.NonnegativeConeT(2 * len(function) + len(nonnegative)),
            *(clarabel.PSDTriangleConeT(len(block.basis)) for block in self.blocks),
        ]
        x = _maximise_first_unknown(constraints, cones, tick)

        logarithms, quadratic = np.split(x[1:first_mean], [len(self.logged)])
        return float(x[0]), {
            "equilibrium": equilibrium,
            "chart": chart,
            "logarithms": self._logarithms(logarithms),
            "quadratic": self._quadratic(quadratic),
            "means": self._exact_means(x[first_mean : first_mean + len(self.means)]),
            "squares": self._squares(x[first_square:]),
        }

    def _balance_of_means(self, first_mean: int, count: int) -> sparse.csr_matrix:
        """The equalities that make the weighted powers in the means cancel: a row for each coordinate in them."""
        balance = sparse.lil_matrix((self.chart.size, count))
        if self.means:
            weighted = self._powers(list(self.means)) * [self._mean_unit(monomial) for monomial in self.means]
            largest = np.abs(weighted).max(axis=1, keepdims=True).clip(1e-300)
            balance[:, first_mean : first_mean + len(self.means)] = weighted / largest
        return balance.tocsr()[balance.getnnz(axis=1) > 0]

    def _logarithms(self, solved: Array) -> list[float]:
        logarithms = [0.0] * self.chart.size
        for k, c in zip(self.logged, solved, strict=True):
            logarithms[k] = _rounded(max(c, 0.0) * self._log_unit(k) / self.speed)
        return logarithms

    def _quadratic(self, solved: Array) -> list[tuple[int, int, float]]:
        pairs = zip(combinations_with_replacement(self.free, 2), solved, strict=True)
        return [(i, j, _rounded(p / (self.units[i] * self.units[j] * self.speed))) for (i, j), p in pairs]

    def _squares(self, solved: Array) -> list[Square]:
        squares: list[Square] = []
        for block in self.blocks:
            size = len(block.basis)
            entries, solved = np.split(solved, [size * (size + 1) // 2])
            rows = self._roots(block, entries)
            if rows:
                basis = [list(entry) for entry in block.basis]
                squares.append({"above": list(block.above), "below": list(block.below), "basis": basis, "rows": rows})
        return squares

    def _roots(self, block: SquareBlock, entries: Array) -> list[list[float]]:
        """The block's matrix as a sum of squares, one for each positive eigenvalue."""
        size = len(block.basis)
        matrix = np.zeros((size, size))
        matrix[np.tril_indices(size)] = entries
        values, vectors = np.linalg.eigh(np.where(np.eye(size), matrix, matrix / sqrt(2)))
        scale = np.array([1 / _value(self.units, entry) for entry in block.basis])
        scale /= sqrt(_value(self.units, block.above, block.below))
        roots = (vectors * np.sqrt(values.clip(0))).T * scale
        return [list(map(_rounded, root)) for root in roots[values > 1e-14]]

    def _exact_means(self, weights: Array) -> list[Mean]:
        """Weights whose powers cancel exactly. The largest ones take up the rounding of the others.

        If that leaves one negative, a little of a set of weights that are all positive, and cancel, is added first.
        """
        if not self.means:
            return []
        monomials = list(self.means)
        positive_weights = np.array(list(self.means.values()))
        weights = np.maximum(weights, 0) * [self._mean_unit(monomial) for monomial in monomials]
        order = np.argsort(-weights, kind="stable")
        equalities = echelon_rows(self._powers(monomials)[:, order].tolist())
        for extra in [0.0, *(weights.max() * 10.0 ** np.arange(-15, -4))]:
            exact = [short_fraction(weight) for weight in (weights + extra * positive_weights)[order]]
            for pivot, row in equalities.items():
                exact[pivot] -= sum(a * weight for a, weight in zip(row, exact, strict=True))
            if min(exact) >= 0:
                break
        chosen = ((monomials[index], weight) for index, weight in zip(order, exact, strict=True) if weight != 0)
        return [{"above": [*above], "below": [*below], "weight": str(weight)} for (above, below), weight in chosen]


def _maximise_first_unknown(
    constraints: Sequence[tuple[sparse.spmatrix, Array]], cones: list[Any], tick: Callable[[], object]
) -> Array:
    """Clarabel's last iterate, whatever its status: the verifier is the judge of it."""
    matrix = sparse.vstack([rows for rows, _ in constraints], format="csc")
    right = np.concatenate([values for _, values in constraints])
    count = matrix.shape[1]
    no_quadratic_cost = sparse.csc_matrix((count, count))
    cost = -np.eye(1, count)[0]

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_iter = 80
    settings.max_threads = 1
    settings.static_regularization_constant = 1e-7  # the equalities are redundant
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-10
    solver = clarabel.DefaultSolver(no_quadratic_cost, cost, matrix, right, cones, settings)

    with _deferred_interrupt() as interrupts:

        def should_stop(_: object) -> bool:
            tick()
            return bool(interrupts)

        solver.set_termination_callback(should_stop)
        return np.nan_to_num(solver.solve().x)


@contextmanager
def _deferred_interrupt() -> Iterator[list[int]]:
    """Notes each Ctrl-C in a list, and raises it afterwards. Clarabel swallows whatever its callback raises."""
    interrupts: list[int] = []
    if current_thread() is not main_thread() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield interrupts
        return
    signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    try:
        yield interrupts
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if interrupts:
        raise KeyboardInterrupt


def _value(point: Sequence[float], above: Sequence[int], below: Sequence[int] = ()) -> float:
    """A monomial's value."""
    return prod(point[k] for k in above) / prod(point[k] for k in below)


def _without(above: tuple[int, ...], k: int) -> tuple[int, ...]:
    """The monomial with one factor k less, if it has one."""
    if k not in above:
        return above
    position = above.index(k)
    return above[:position] + above[position + 1 :]


def _rounded(value: float) -> float:
    return float(f"{value:.13g}")
