"""A quantity that follows a table of times, such as treatment coverage by year."""

from dataclasses import dataclass
from itertools import pairwise

from sympy import Expr

from hivmodels.errors import ModelError, unknown
from hivmodels.syntax.expressions import TIME
from hivmodels.syntax.switches import If, Less

MAX_ROWS = 400
BETWEEN = ("linear", "steps")


@dataclass(frozen=True)
class Table:
    """Values at given times. The first value applies before the first time, and the last value after the last."""

    times: tuple[Expr, ...]
    values: tuple[Expr, ...]
    between: str = "linear"

    def __post_init__(self) -> None:
        if self.between not in BETWEEN:
            raise ModelError(f"between: {unknown('choice', self.between, BETWEEN)}")
        if len(self.times) != len(self.values):
            raise ModelError(
                f"there are {len(self.times)} times and {len(self.values)} values; give one value for each time"
            )
        if not 2 <= len(self.times) <= MAX_ROWS:
            raise ModelError(f"a table needs from 2 to {MAX_ROWS} times, and this one has {len(self.times)}")
        for row, (earlier, later) in enumerate(pairwise(self.times), 2):
            if later <= earlier:
                raise ModelError(f"the times must increase, and time number {row} does not")

    @property
    def formula(self) -> Expr:
        """The table as a piecewise function of t."""
        pieces = [Less(TIME, self.times[0]), self.values[0]]
        rows = zip(self.times, self.values, strict=True)
        for (start, start_value), (end, end_value) in pairwise(rows):
            slope = (end_value - start_value) / (end - start) if self.between == "linear" else 0
            pieces += [Less(TIME, end), start_value + slope * (TIME - start)]
        return If(*pieces, self.values[-1])
