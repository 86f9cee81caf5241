"""What a fit found."""

import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from importlib import import_module
from typing import Any

from hivmodels.core.model import Model
from hivmodels.core.numeric import Array
from hivmodels.core.shown import Shown
from hivmodels.core.writing import meaning_data
from hivmodels.toolbox.fitting.observations import Observed

#: The most characters on one line of an axis label.
_LABEL_WIDTH = 30


@dataclass(frozen=True)
class Estimate:
    """An estimate, with its 95% profile-likelihood interval. A side that the data leave open is None."""

    value: float
    lower: float | None = None
    upper: float | None = None


@dataclass(frozen=True, eq=False)
class Profile:
    """The best log-likelihood at each of some increasing values."""

    values: Array
    log_likelihoods: Array


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Shown):
    """The result of `fit`. Its `model` has the estimates as its values. Read the `notes` before you trust them."""

    model: Model
    #: The kind of noise; or if the columns differ, a list such as "I=poisson, share=binomial".
    noise: str
    estimates: Mapping[str, Estimate]
    log_likelihood: float
    r0_estimate: Estimate | None
    converged: bool
    notes: tuple[str, ...]
    #: These four are by column. An array has one entry for each of `times`, and NaN for a cell that was not used.
    dispersion: Mapping[str, float]
    observed: Mapping[str, Array]
    expected: Mapping[str, Array]
    residuals: Mapping[str, Array]
    times: Array
    #: By free parameter, and for "R0" unless that is one of them.
    profiles: Mapping[str, Profile]
    #: The year or date that is time 0, if one was given.
    origin: str = ""
    #: The other numbers that a paper may call R₀, as `analyse` gives them.
    thresholds: Mapping[str, float] = field(default_factory=dict)
    _series: Sequence[Observed] = ()

    _drawn_in = "hivmodels.toolbox.fitting.figures"

    def __repr__(self) -> str:
        return f"<Fit of {self.model.name!r}: {', '.join(self.estimates)}>"

    @property
    def r0(self) -> float | None:
        """R₀ at the estimates, or None if it has no meaning for the model."""
        return None if self.r0_estimate is None else self.r0_estimate.value

    @property
    def read_as(self) -> dict[str, str]:
        """By column, how it was read."""
        return {series.title: series.reading for series in self._series}

    @property
    def labels(self) -> dict[str, str]:
        """By column, a label for an axis: the output's `meaning` if the model gives one, and otherwise the heading."""
        return {series.title: _label(self.model, series) for series in self._series}

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as `hivmodels fit --json` prints it."""
        r0 = self.r0_estimate
        meaning = self.model.meaning
        return {
            "estimates": {name: asdict(estimate) for name, estimate in self.estimates.items()},
            "log_likelihood": self.log_likelihood,
            "r0": self.r0,
            "r0_interval": None if r0 is None else {"lower": r0.lower, "upper": r0.upper},
            "thresholds": dict(self.thresholds),
            **meaning_data(meaning.population, meaning.new_infections, self.model.states),
            "read_as": self.read_as,
            "noise": self.noise,
            "dispersion": dict(self.dispersion),
            "converged": self.converged,
            "notes": list(self.notes),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, its residuals and its profiles as one page that opens offline.

        Parameters
        ----------
        path : str or path
            The HTML file to write.
        """
        import_module(self._drawn_in).save_page(self, path)


def _label(model: Model, series: Observed) -> str:
    """Describe a column in words. The heading "new A" might become "AIDS diagnoses (new in each period)"."""
    prefix, _, name = series.title.rpartition(" ")
    meaning = textwrap.fill(model.note(name).meaning, _LABEL_WIDTH)
    if not meaning:
        return series.title
    if series.meaning.is_count:
        return f"{meaning}\n({prefix or 'total'} in each period)"
    return meaning
