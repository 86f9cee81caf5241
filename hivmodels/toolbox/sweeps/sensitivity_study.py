"""The local and the global sensitivity of one outcome, in one call."""

from dataclasses import dataclass
from functools import partial

from hivmodels.analyses.elasticities import elasticities
from hivmodels.core.model import Model
from hivmodels.core.shown import Shown
from hivmodels.toolbox.sweeps.global_sensitivity import Indices, Outcome, Ranges, global_indices, ranges_around
from hivmodels.toolbox.sweeps.sweeps import sweep_r0


@dataclass(frozen=True, eq=False)
class Sensitivity(Indices, Shown):
    """By parameter. In `prcc`, `first_order` and `total`, each has a `value` and the `margin` of its 95% interval."""

    ranges: Ranges
    #: The percentage change in R₀ for a rise of 1% in the parameter. Empty for any other outcome.
    elasticity: dict[str, float]

    _drawn_in = "hivmodels.toolbox.sweeps.figures"

    def leaders(self, most: int | None = None) -> list[str]:
        """The parameters, by decreasing total Sobol index."""
        return sorted(self.total, key=lambda name: -self.total[name].value)[:most]


def sensitivity(
    model: Model, ranges: Ranges | float = 0.25, outcome: Outcome | None = None, samples: int = 512, seed: int = 0
) -> Sensitivity:
    """Elasticities, PRCC and Sobol indices of R₀, with the parameters drawn uniformly from their `ranges`.

    A number for `ranges` means every parameter, give or take that share of itself. For something other than R₀, give an
    `outcome`: a function that takes an array for each parameter, as `sweep` does, and returns one number a scenario.

    Parameters
    ----------
    model : Model
    ranges : mapping or float
        From names to their least and greatest values.
    outcome : callable, optional
    samples : int
        A power of 2. The outcome is found at this many points for each parameter, and some more.
    seed : int

    Returns
    -------
    Sensitivity

    Examples
    --------
    >>> model = hivmodels.load("abdulrahman")
    >>> found = hivmodels.sensitivity(model, {"tau_c": (0, 1), "mu": (0.01, 0.02)}, samples=128)
    >>> found.leaders()
    ['tau_c', 'mu']
    """
    ranges = ranges_around(model, ranges) if isinstance(ranges, int | float) else dict(ranges)
    found = global_indices(outcome or partial(sweep_r0, model), ranges, samples=samples, seed=seed)
    return Sensitivity(**vars(found), ranges=ranges, elasticity={} if outcome else elasticities(model))
