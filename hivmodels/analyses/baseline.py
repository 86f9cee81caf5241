"""What every analysis starts from: the population before the infection arrives.

The scale, the size, the conserved totals, the disease-free state, F and V are decided here, once. Every analysis is
handed the result, so R₀, the equilibria, the thresholds and the folds all describe one population.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from sympy import Expr

from hivmodels.analyses.form import (
    at_full_size,
    check_starts,
    growing_groups,
    with_constants_as_parameters,
    without_running_totals,
)
from hivmodels.analyses.rest import acting_without_infection, is_isolated, rest_state
from hivmodels.analyses.steady import Equilibrium, SteadyStates, conserved_totals
from hivmodels.analyses.threshold import NextGeneration
from hivmodels.core.derivatives import NotSmoothError, jacobian_at, slopes_at
from hivmodels.core.description import Value, structural
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, infected_mask, input_vector
from hivmodels.core.proportions import in_proportions
from hivmodels.core.scaling import NotScalingError, population_sizes, populations
from hivmodels.errors import AnalysisError, ModelError
from hivmodels.syntax.arithmetic import evaluate

X = TypeVar("X")
Y = TypeVar("Y")


@dataclass(frozen=True, eq=False)
class Baseline:
    """A model at its disease-free state, with F and V there.

    Get one from `Baseline.of`, and those for other parameter values from `set`.
    """

    #: The model as it was given, less its running totals.
    given: Model
    #: The form that is analysed: in proportions if the population scales, and starting at full size with no cases.
    model: Model
    #: The disease-free state that `model` settles to.
    rest: Array
    next_generation: NextGeneration

    @classmethod
    def of(cls, model: "Model | Baseline") -> "Baseline":
        if isinstance(model, Baseline):
            return model
        given = _prepare_for_analysis(model)
        model.meaning.warn_about_r0()
        return cls.in_form(given, at_full_size(_in_proportions_if_growing(given)))

    @classmethod
    def in_form(cls, given: Model, model: Model) -> "Baseline":
        """Build the baseline of `given`, for a form `model` that is already decided."""
        rest = rest_state(model)
        return cls(given, model, rest, next_generation_at(model, rest))

    def set(self, /, **values: Value) -> "Baseline":
        """The same population at other parameter values, on the same scale unless they change how it grows."""
        given = self.given.set(**values)
        if given.flows == self.given.flows and (self.model.groups or not growing_groups(given)):
            with suppress(NotScalingError):
                return self.in_form(given, self.model.set(**values))
        return self.of(given)

    def r0_with(self, name: str, value: float) -> float:
        """R₀ with one input changed a little. If that cannot move the disease-free state, only F and V are redone."""
        model = self.model
        note = model.note(name)
        if name not in model.inputs or name in self._names_that_move_the_rest or not note.min <= value <= note.max:
            return self.set(**{name: value}).r0
        inputs = input_vector(model)
        inputs[model.inputs.index(name)] = value
        return next_generation_at(model, self.rest, inputs).r0

    @cached_property
    def _names_that_move_the_rest(self) -> frozenset[str]:
        names = set(acting_without_infection(self.given))
        for value in self.model.initial.values():
            names.update(symbol.name for symbol in self.model.inline(value).free_symbols)
        return frozenset(names)

    @property
    def r0(self) -> float:
        return self.next_generation.r0

    @property
    def scale(self) -> str:
        return "proportions" if self.model.groups else "counts"

    @property
    def state(self) -> dict[str, float]:
        """The disease-free state, by name."""
        return dict(zip(self.model.states, self.rest.tolist(), strict=True))

    @cached_property
    def is_closed(self) -> bool:
        """Whether the disease-free state depends on the start, as in a population without births."""
        return not is_isolated(self.model, self.rest)

    @cached_property
    def totals(self) -> Array:
        """The weighted sums of states that never change, one a row."""
        return conserved_totals(self.model)

    @cached_property
    def sizes(self) -> Array:
        """A natural unit for each state: its population's size or, for virus and the like, what that would sustain."""
        model = self.model
        sizes = population_sizes(model, self.rest)
        slopes = np.abs(self.jacobian)
        if model.groups:
            return sizes
        is_known = self.rest != 0
        for implicit in model.meaning.implicit:
            members = np.isin(model.states, [*implicit.members, str(implicit.size)])
            sizes[members] = evaluate(implicit.size, model.values | self.state) or 1.0
            is_known |= members
        for group in populations(model):
            members = np.isin(model.states, group)
            if is_known[members].any():
                continue
            # This population is empty without infection. Its unit is the level at which losses would match gains.
            gain = slopes[np.ix_(members, ~members)] @ sizes[~members]
            loss = np.diag(slopes)[members].max()
            if loss and gain.any():
                sizes[members] = gain.max() / loss
        return sizes

    @cached_property
    def jacobian(self) -> Array:
        try:
            return jacobian_at(self.model, self.rest)
        except NotSmoothError as error:
            raise AnalysisError(f"stability is undefined at the disease-free state: {error} there") from None

    def steady_states(self, present: Array | None = None, varying: str | None = None) -> SteadyStates:
        """The equations for this population's equilibria, with only the `present` states in use."""
        present = np.ones(len(self.rest), dtype=bool) if present is None else present
        totals = conserved_totals(self.model, varying) if varying else self.totals
        return SteadyStates(self.model, totals, self.sizes, present=present, varying=varying)

    @cached_property
    def disease_free(self) -> Equilibrium:
        """The disease-free equilibrium. It counts as stable if a small infection dies out and nothing else grows.

        In a closed population it is one of a line of steady states, and a zero eigenvalue along that line is no sign of
        instability.
        """
        equilibrium = self.steady_states().equilibrium(self.rest)
        is_stable = self.r0 < 1 - 1e-12 and not equilibrium.unstable_directions
        return replace(equilibrium, stable=bool(is_stable))


def _prepare_for_analysis(model: Model) -> Model:
    """The model without the states and changes that play no part in its equilibria, or an error if it has no R₀."""
    if model.depends_on_time:
        raise AnalysisError(
            "the rates depend on t, so the model has no equilibria and R₀ has no meaning; --at T, or model.at(T), "
            "freezes them at one time"
        )
    check_starts(model)
    if not model.infected:
        states = ", ".join(model.states)
        raise AnalysisError(f'R₀ has no meaning without infected states; name some of {states}, as in infected = ["I"]')
    kept = without_running_totals(with_constants_as_parameters(model))
    if kept.meaning.totals and growing_groups(kept.restored):  # proportions need every class, and no total
        kept = kept.restored
    if any(change.moves for change in kept.changes):
        return replace(kept, changes=())
    return kept


def _in_proportions_if_growing(model: Model) -> Model:
    if model.groups:
        return model
    groups = growing_groups(model)
    return in_proportions(model, groups) if groups else model


@structural
def infected_rates(model: Model) -> tuple[Expr, ...]:
    """The new infections into each infected state, and then each one's whole rate of change."""
    new_infections = [model.inline(rate) for rate in model.meaning.new_infections.values()]
    rates_of_change = [model.rhs[name] for name in model.infected]
    return (*new_infections, *rates_of_change)


def next_generation_at(model: Model, state: Array, inputs: Array | None = None) -> NextGeneration:
    """F and V at a state with nobody infected. `inputs`, if given, replace the model's parameter values."""
    try:
        slopes = slopes_at(model, infected_rates(model), state, inputs)
    except NotSmoothError as error:
        raise AnalysisError(f"R₀ is undefined: at the disease-free state, {error}") from None
    F, jacobian = np.vsplit(slopes[:, infected_mask(model)], 2)
    return NextGeneration.split(model.infected, jacobian, F)


def where_defined(function: Callable[[X], Y], arguments: Iterable[X]) -> Iterator[tuple[X, Y]]:
    """Each argument with its result, one at a time. Those at which the model has no such result are left out."""
    for argument in arguments:
        with suppress(ModelError):
            yield argument, function(argument)


def reproduction_number(model: Model) -> float:
    """R₀: the spectral radius of the next-generation matrix.

    Parameters
    ----------
    model : Model
        The model, with its infected states named.

    Returns
    -------
    float

    Examples
    --------
    >>> model = hivmodels.load("abdulrahman")
    >>> round(hivmodels.reproduction_number(model), 3)
    1.851
    """
    return Baseline.of(model).r0
