"""Figures for any model, in the book's style. Each function returns a matplotlib figure, which you can change.

Each also takes `ax`, to draw in axes of your own: one, or as many as the figure has panels.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from hivmodels.analyses.analysis import Analysis
from hivmodels.display import plots
from hivmodels.display.diagram import flow_diagram as diagram
from hivmodels.display.phase import phase_plane
from hivmodels.display.plots import OwnAxes, panels
from hivmodels.display.plots import plot_states as trajectory
from hivmodels.errors import ModelError
from hivmodels.solvers.simulation import Trajectory

if TYPE_CHECKING:
    from hivmodels.toolbox.fitting.results import Fit
    from hivmodels.toolbox.sweeps.sensitivity_study import Sensitivity

__all__ = [
    "bifurcation",
    "diagram",
    "fit",
    "infected",
    "panels",
    "phase_plane",
    "profiles",
    "sensitivity",
    "trajectory",
]


def infected(runs: Trajectory | Mapping[str, Trajectory], scale: str = "linear", *, ax: OwnAxes = None) -> Figure:
    """The number infected beside the prevalence, for one run or for several by label.

    Parameters
    ----------
    runs : Trajectory, or a mapping from labels to them
        Results of `simulate`.
    scale : "linear" or "log"
        The scale of the vertical axes.
    ax : Axes, optional
        Axes of your own to draw in, one for each panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> model = hivmodels.load("abdulrahman")
    >>> runs = {f"condoms {x}": hivmodels.simulate(model.set(tau_c=x), range(101)) for x in (0, 0.5)}
    >>> figure = hivmodels.plot.infected(runs, "log")
    """
    return plots.plot_infected(runs if isinstance(runs, Mapping) else {runs.model.name: runs}, scale, ax)


def bifurcation(*analyses: Analysis, r0_name: str = "R_0", ax: OwnAxes = None) -> Figure:
    """Equilibrium prevalence against a parameter, with a panel for each result of `analyse(model, vary=...)`.

    Parameters
    ----------
    *analyses : Analysis
        Each made with `vary`.
    r0_name : str
        What the labels call R₀, such as "R_C".
    ax : Axes, optional
        Axes of your own to draw in, one for each panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> model = hivmodels.load("abdulrahman")
    >>> figure = hivmodels.plot.bifurcation(hivmodels.analyse(model, vary="tau_c"))
    """
    bifurcations = [analysis.bifurcation for analysis in analyses if analysis.bifurcation]
    if not bifurcations or len(bifurcations) < len(analyses):
        raise ModelError('a bifurcation diagram needs a parameter to vary, as in analyse(model, vary="beta")')
    return plots.plot_bifurcation(*bifurcations, r0_name=r0_name, ax=ax)


def sensitivity(found: "Sensitivity", most: int = 10, *, ax: OwnAxes = None) -> Figure:
    """Elasticities, PRCC and Sobol indices side by side, for the parameters that matter `most`.

    Parameters
    ----------
    found : Sensitivity
        A result of `hivmodels.sensitivity`.
    most : int
        The number of parameters to show.
    ax : Axes, optional
        Axes of your own to draw in, one for each panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> model = hivmodels.load("oguntolu")
    >>> figure = hivmodels.plot.sensitivity(hivmodels.sensitivity(model, samples=128), most=5)
    """
    from hivmodels.toolbox.sweeps.figures import plot_sensitivity

    return plot_sensitivity(found, most, ax)


def fit(found: "Fit", *, ax: OwnAxes = None) -> Figure:
    """For each column of the data: the fitted curve with a band for the noise, and the residuals.

    Parameters
    ----------
    found : Fit
        A result of `hivmodels.fit`.
    ax : Axes, optional
        Axes of your own to draw in, one for each panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> decay = hivmodels.define(parameters={"k": 1}, initial={"V": 1000}, equations={"V": "-k*V"})
    >>> result = hivmodels.fit(decay, {"t": [1, 2, 4], "V": [620, 350, 140]}, "k", "poisson")
    >>> figure = hivmodels.plot.fit(result)
    """
    from hivmodels.toolbox.fitting.figures import plot_fit

    return plot_fit(found, ax)


def profiles(found: "Fit", *, ax: OwnAxes = None) -> Figure:
    """The profile likelihood of each free parameter and of R₀, with the cut that gives the 95% interval.

    Parameters
    ----------
    found : Fit
        A result of `hivmodels.fit`, made with profiles.
    ax : Axes, optional
        Axes of your own to draw in, one for each panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> decay = hivmodels.define(parameters={"k": 1}, initial={"V": 1000}, equations={"V": "-k*V"})
    >>> result = hivmodels.fit(decay, {"t": [1, 2, 4], "V": [620, 350, 140]}, "k", "poisson")
    >>> figure = hivmodels.plot.profiles(result)
    """
    from hivmodels.toolbox.fitting.figures import plot_profiles

    return plot_profiles(found, ax)
