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
    """The sensitivity of an outcome to each parameter.

    In `prcc`, `first_order` and `total`, each parameter has a `value` and the `margin` of its 95% interval.
    """

    ranges: Ranges
    #: The percentage change in R₀ for a rise of 1% in the parameter. Empty for any other outcome.
    elasticity: dict[str, float]

    _drawn_in = "hivmodels.toolbox.sweeps.figures"

    def leaders(self, most: int | None = None) -> list[str]:
        """Return the parameters' names, by decreasing total Sobol index.

        Parameters
        ----------
        most : int, optional
            How many to return. The default is all of them.
        """
        return sorted(self.total, key=lambda name: -self.total[name].value)[:most]


def sensitivity(
    model: Model, ranges: Ranges | float = 0.25, outcome: Outcome | None = None, samples: int = 512, seed: int = 0
) -> Sensitivity:
    """Compute elasticities, PRCC and Sobol indices of R₀, with the parameters drawn uniformly from their `ranges`.

    Parameters
    ----------
    model : Model
        The model, which gives the value of any parameter that has no range.
    ranges : mapping or float
        From names to their least and greatest values. A number means every parameter, give or take that fraction of
        its value.
    outcome : callable, optional
        An outcome to study in place of R₀. It takes an array for each parameter, as `sweep` does, and returns one
        number for each scenario.
    samples : int
        A power of 2. The outcome is found at this many points for each parameter, and some more.
    seed : int
        The seed for drawing the points. The same seed gives the same result.

    Returns
    -------
    Sensitivity

    Examples
    --------
    >>> model = hivmodels.load("abdulrahman")
    >>> study = hivmodels.sensitivity(model, {"tau_c": (0, 1), "mu": (0.01, 0.02)}, samples=128)
    >>> study.leaders()
    ['tau_c', 'mu']
    """
    ranges = ranges_around(model, ranges) if isinstance(ranges, int | float) else dict(ranges)
    indices = global_indices(outcome or partial(sweep_r0, model), ranges, samples=samples, seed=seed)
    elasticity = {} if outcome else elasticities(model)
    return Sensitivity(**vars(indices), ranges=ranges, elasticity=elasticity)
