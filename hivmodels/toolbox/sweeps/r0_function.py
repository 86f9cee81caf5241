"""R₀ as a function of some parameters: by its formula wherever that applies, and otherwise one scenario at a time."""

from contextlib import suppress

import numpy as np
from sympy import Expr

from hivmodels.analyses.baseline import Baseline, reproduction_number
from hivmodels.analyses.formulas import r0_with_conditions
from hivmodels.core.derivatives import has_corners
from hivmodels.core.numeric import Array
from hivmodels.errors import ModelError
from hivmodels.solvers.scenarios import Scenarios

_CHUNK_SIZE = 16_384  # small enough to stay in the processor's cache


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
        """Return R₀ for each scenario, and the reason for each that is NaN."""
        r0 = np.full(given.count, np.nan)
        failures = {}
        if self.formulas:
            with suppress(ModelError):
                scenarios = Scenarios.of(self.baseline.model, given.parameters, {})
                for rows, chunk in scenarios.chunks(_CHUNK_SIZE):
                    r0[rows] = self._by_formula(chunk)
        for row in np.flatnonzero(~np.isfinite(r0)).tolist():
            try:
                r0[row] = reproduction_number(given.one(row))
            except ModelError as error:
                r0[row] = np.nan
                failures[row] = str(error)
        return r0, failures

    def _by_formula(self, scenarios: Scenarios) -> Array:
        """Return R₀ for each scenario in which the formula is valid, and NaN for the others."""
        results = scenarios.evaluate(self.formulas)  # R₀, and then the conditions, which must not be negative
        valid = scenarios.within_limits() & (results.min(axis=0) >= 0) & (results.max(axis=0) < np.inf)
        if self.zero_is_special:
            for values in scenarios.parameters.values():
                valid &= values != 0
        return np.where(valid, results[0], np.nan)
