"""How a column's observations scatter about the model's values.

Each kind gives *deviance residuals*: half the sum of their squares is the fall in log-likelihood from a perfect fit.
So at a fixed dispersion, least squares on them is maximum likelihood. A censored value, such as <50, has the
probability of lying on its side of the limit, and a perfect fit makes that 1.

Nothing is floored. An observation that the model makes impossible has the log-likelihood −∞ and an infinite residual.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # it loads scipy.stats, which is slow and which most fits never need, on first use
from scipy.optimize import minimize_scalar
from scipy.special import betaln, gammaln, log_ndtr, xlog1py, xlogy

from hivmodels.core.numeric import Array

#: As a fraction of the data's size, the least scatter that is not lost in the solver's own error.
FINEST = 1e-6
#: A mean or a proportion may leave its range by this much through rounding alone.
_ROUNDING = 1e-9
#: The quantiles that bound 95% of the observations, and the standard normal distribution's values at them.
_BAND = np.array([[0.025], [0.975]])
_Z = np.array([[-1.959964], [1.959964]])


@dataclass(frozen=True, eq=False)
class Noise(ABC):
    """The noise model of one column. In each method, the last axis of `expected` has one entry an observation."""

    observed: Array
    #: "<", "≤", ">" or "≥" where `observed` is a limit, and otherwise "".
    signs: Array
    #: For a survey, the number tested, and otherwise 1.
    tested: Array
    #: The dispersion, if the user states it.
    stated: float | None = None

    name = ""
    #: What the dispersion is called, if there is one.
    dispersion_name = ""

    @cached_property
    def sides(self) -> Array:
        """−1 where the value lies below the limit, 1 where it lies above, and otherwise 0."""
        return np.asarray(np.isin(self.signs, [">", "≥"]).astype(int) - np.isin(self.signs, ["<", "≤"]))

    @property
    def is_estimated(self) -> bool:
        """Whether there is a dispersion to estimate."""
        return bool(self.dispersion_name) and self.stated is None

    @property
    def title(self) -> str:
        return self.name.replace("poisson", "Poisson")

    def is_exact(self, dispersion: float) -> bool:
        """Whether the model passes through the observations, which then say nothing of their scatter."""
        return isinstance(self, Normal) and self.is_estimated and dispersion < 1.01 * self.dispersion_bounds[0]

    def log_likelihoods(self, expected: Array, dispersion: float) -> Array:
        terms = self._log_densities(expected, dispersion)
        if self.sides.any():
            terms = np.where(self.sides, self._log_tails(expected, dispersion), terms)
        return np.where(np.isnan(terms), -np.inf, terms)

    def residuals(self, expected: Array, dispersion: float) -> Array:
        """Return the deviance residuals. They are NaN only where `expected` is."""
        residuals = self._residuals(expected, dispersion)
        if self.sides.any():
            censored = self.sides * np.sqrt(-2 * self._log_tails(expected, dispersion))
            residuals = np.where(self.sides, censored, residuals)
        return np.where(np.isnan(residuals) & ~np.isnan(expected), np.inf, residuals)

    def best_dispersion(self, expected: Array) -> float:
        """Return the maximum-likelihood dispersion, or the stated one, or 1 if this kind of noise has none."""
        if self.is_estimated:
            return self._estimate(expected)
        return self.stated or 1.0

    def _estimate(self, expected: Array) -> float:
        def cost(log_dispersion: float) -> Any:
            return -self.log_likelihoods(expected, np.exp(log_dispersion)).sum()

        solution = minimize_scalar(cost, bounds=np.log(self.dispersion_bounds))
        return float(np.exp(solution.x))

    @property
    def dispersion_bounds(self) -> tuple[float, float]:
        """The smallest and the largest dispersion that are considered."""
        return 1e-3, 1e8

    @classmethod
    def why_impossible(cls, value: float, tested: float) -> str:
        return ""

    @abstractmethod
    def band(self, expected: Array, dispersion: float) -> Array:
        """The two values between which 95% of observations fall."""

    @abstractmethod
    def _residuals(self, expected: Array, dispersion: float) -> Array: ...

    @abstractmethod
    def _log_densities(self, expected: Array, dispersion: float) -> Array: ...

    @abstractmethod
    def _log_tails(self, expected: Array, dispersion: float) -> Array: ...


class Normal(Noise):
    name = "normal"
    dispersion_name = "standard deviation"

    @property
    def dispersion_bounds(self) -> tuple[float, float]:
        size = np.abs(self.observed).max() or 1.0
        return FINEST * size, size / FINEST

    def band(self, expected: Array, dispersion: float) -> Array:
        return np.asarray(expected + _Z * dispersion)

    def _residuals(self, expected: Array, dispersion: float) -> Array:
        return (self.observed - expected) / dispersion

    def _log_densities(self, expected: Array, dispersion: float) -> Array:
        return np.asarray(-(self._residuals(expected, dispersion) ** 2) / 2 - np.log(dispersion * np.sqrt(2 * np.pi)))

    def _log_tails(self, expected: Array, dispersion: float) -> Array:
        return np.asarray(log_ndtr(-self.sides * self._residuals(expected, dispersion)))

    def _estimate(self, expected: Array) -> float:
        if self.sides.any():
            return super()._estimate(expected)
        root_mean_square = np.sqrt(np.mean(self._residuals(expected, 1.0) ** 2))
        return float(max(root_mean_square, self.dispersion_bounds[0]))


class Lognormal(Normal):
    """The model gives the median."""

    name = "lognormal"
    dispersion_name = "standard deviation of the logarithm"
    dispersion_bounds = FINEST, 1e3

    @classmethod
    def why_impossible(cls, value: float, tested: float) -> str:
        mend = "for counts, try poisson; for a value that was not detected, write the limit, as in <50"
        return f"lognormal noise needs values above zero; {mend}" if value <= 0 else ""

    def band(self, expected: Array, dispersion: float) -> Array:
        return np.asarray(expected * np.exp(_Z * dispersion))

    def _residuals(self, expected: Array, dispersion: float) -> Array:
        return np.asarray((np.log(self.observed) - np.log(_clip_to_range(expected))) / dispersion)

    def _log_densities(self, expected: Array, dispersion: float) -> Array:
        return np.asarray(super()._log_densities(expected, dispersion) - np.log(self.observed))


class Counts(Noise):
    """The kinds for whole numbers."""

    @classmethod
    def why_impossible(cls, value: float, tested: float) -> str:
        return f"{cls.name} noise is for counts, which cannot be negative" if value < 0 else ""

    def band(self, expected: Array, dispersion: float) -> Array:
        distribution, arguments = self._distribution(expected, dispersion)
        return np.asarray(distribution.ppf(_BAND, *arguments))

    def _log_tails(self, expected: Array, dispersion: float) -> Array:
        distribution, arguments = self._distribution(expected, dispersion)
        # Each limit parts the counts up to `last` from those beyond it.
        last = np.where(np.isin(self.signs, ["<", "≥"]), np.ceil(self.observed) - 1, np.floor(self.observed))
        tails = np.where(self.sides < 0, distribution.logcdf(last, *arguments), distribution.logsf(last, *arguments))
        # A tail that underflows is nearly all in its first term.
        return np.asarray(np.maximum(tails, distribution.logpmf(last + (self.sides > 0), *arguments)))

    @abstractmethod
    def _distribution(self, expected: Array, dispersion: float) -> tuple[Any, tuple[Any, ...]]:
        """SciPy's distribution, and its arguments."""


class Poisson(Counts):
    name = "poisson"

    def _distribution(self, expected: Array, dispersion: float) -> tuple[Any, tuple[Any, ...]]:
        return scipy.stats.poisson, (_clip_to_range(expected),)

    def _residuals(self, expected: Array, dispersion: float) -> Array:
        y = self.observed
        mean = _clip_to_range(expected)
        return _signed_root(y - mean, _log_ratio_term(y, mean) - (y - mean))

    def _log_densities(self, expected: Array, dispersion: float) -> Array:
        y = self.observed
        mean = _clip_to_range(expected)
        return np.asarray(xlogy(y, mean) - mean - gammaln(y + 1))


class NegativeBinomial(Counts):
    """A count with mean m has the variance m + m²/k. As the size k grows, this becomes Poisson noise."""

    name = "negative-binomial"
    dispersion_name = "size k"

    def _distribution(self, expected: Array, dispersion: float) -> tuple[Any, tuple[Any, ...]]:
        return scipy.stats.nbinom, (dispersion, dispersion / (dispersion + _clip_to_range(expected)))

    def _residuals(self, expected: Array, dispersion: float) -> Array:
        y = self.observed
        mean = _clip_to_range(expected)
        k = dispersion
        return _signed_root(y - mean, _log_ratio_term(y, mean) - _log_ratio_term(y + k, mean + k))

    def _log_densities(self, expected: Array, dispersion: float) -> Array:
        y = self.observed
        mean = _clip_to_range(expected)
        k = dispersion
        ways = -betaln(k, y + 1) - np.log(k + y)
        return np.asarray(ways - k * np.log1p(mean / k) + xlogy(y, mean / (mean + k)))


class Binomial(Counts):
    """The model gives a proportion, and the data the number found positive among those tested."""

    name = "binomial"

    @classmethod
    def why_impossible(cls, value: float, tested: float) -> str:
        return "more cannot be positive than were tested" if value > tested else ""

    def band(self, expected: Array, dispersion: float) -> Array:
        return np.asarray(super().band(expected, dispersion) / self.tested)

    def _distribution(self, expected: Array, dispersion: float) -> tuple[Any, tuple[Any, ...]]:
        return scipy.stats.binom, (self.tested, _clip_to_range(expected, 1))

    def _residuals(self, expected: Array, dispersion: float) -> Array:
        y = self.observed
        n = self.tested
        proportion = _clip_to_range(expected, 1)
        return _signed_root(
            y - n * proportion, _log_ratio_term(y, n * proportion) + _log_ratio_term(n - y, n * (1 - proportion))
        )

    def _log_densities(self, expected: Array, dispersion: float) -> Array:
        y = self.observed
        n = self.tested
        proportion = _clip_to_range(expected, 1)
        return np.asarray(
            -betaln(y + 1, n - y + 1) - np.log(n + 1) + xlogy(y, proportion) + xlog1py(n - y, -proportion)
        )


def _clip_to_range(expected: Array, most: float = np.inf) -> Array:
    """Clip rounding errors. A mean below 0 or a proportion above 1 becomes NaN, as nothing can be observed with it."""
    return np.where((expected > -_ROUNDING) & (expected < most + _ROUNDING), np.clip(expected, 0, most), np.nan)


def _signed_root(difference: Array, half_deviance: Array) -> Array:
    return np.asarray(np.sign(difference) * np.sqrt(2 * np.maximum(half_deviance, 0)))


def _log_ratio_term(x: Array, y: Array) -> Array:
    """x·log(x/y), without losing digits where x is near y. It is 0 where x is."""
    return np.where(x == 0, 0 * y, np.where(x > y / 2, xlog1py(x, (x - y) / y), xlogy(x, x / y)))


KINDS: dict[str, type[Noise]] = {kind.name: kind for kind in (Normal, Lognormal, Poisson, NegativeBinomial, Binomial)}
