"""R₀ as a function of some parameters: by its formula wherever that applies, and otherwise one setting at a time."""

from contextlib import suppress

import numpy as np
from sympy import Expr

from hivmodels.analyses.baseline import Baseline, reproduction_number
from hivmodels.analyses.formulas import r0_with_conditions
from hivmodels.core.derivatives import has_corners
from hivmodels.core.numeric import Array
from hivmodels.errors import ModelError
from hivmodels.solvers.scenarios import Scenarios

_CHUNK = 16_384  # small enough to stay in the processor's cache


class R0Function:
    """Derives the formula once, for all scenarios that vary the same parameters as `like`."""

    def __init__(self, like: Scenarios) -> None:
        self.formulas: list[Expr] = []
        with suppress(ModelError):
            self.baseline = Baseline.of(like.typical())
            # A rate of zero can leave a closed population at rest somewhere else, and a cap of zero is no cap.
            self.zero_is_special = self.baseline.is_closed or has_corners(self.baseline.model)
            self.formulas = r0_with_conditions(self.baseline)

    def __call__(self, given: Scenarios) -> tuple[Array, dict[int, str]]:
        """R₀ for each scenario, and the reason for each that is NaN."""
        found, failures = np.full(given.count, np.nan), {}
        if self.formulas:
            with suppress(ModelError):
                for rows, chunk in Scenarios.of(self.baseline.model, given.parameters, {}).chunks(_CHUNK):
                    found[rows] = self._by_formula(chunk)
        for row in np.flatnonzero(~np.isfinite(found)).tolist():
            try:
                found[row] = reproduction_number(given.one(row))
            except ModelError as error:
                found[row], failures[row] = np.nan, str(error)
        return found, failures

    def _by_formula(self, scenarios: Scenarios) -> Array:
        results = scenarios.evaluate(self.formulas)
        valid = scenarios.within_limits() & (results.min(axis=0) >= 0) & (results.max(axis=0) < np.inf)
        if self.zero_is_special:
            for values in scenarios.parameters.values():
                valid &= values != 0
        return np.where(valid, results[0], np.nan)
