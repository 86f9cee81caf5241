"""The parameter values over which a formula is claimed to hold, and seeded samples of them.

Every parameter is free, with two exceptions in a closed population. Those that keep it closed stay tied, as b = μ does.
And a parameter that stands for the population's size moves together with that size.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from itertools import tee

import numpy as np
import sympy
from sympy import Expr, Symbol

from hivmodels.analyses.baseline import Baseline, next_generation_at
from hivmodels.analyses.formulas import NO_FORMULA, uninfected_rates
from hivmodels.core.description import symbols
from hivmodels.core.elimination import MAX_TERMS, solve_near
from hivmodels.core.model import Model
from hivmodels.core.numeric import call, compiled_flows, input_vector
from hivmodels.core.scaling import populations
from hivmodels.errors import ModelError
from hivmodels.exact.algebra import numerator_of
from hivmodels.proofs.signs import Domain
from hivmodels.syntax.arithmetic import evaluate, substitute
from hivmodels.syntax.notation import describe_values, plain, plain_name

#: Each sample multiplies every parameter by up to this power of ten. None means new values between 0.1 and 10.
_SPREADS = (0.2, 0.2, 0.2, 1, None, 1, None, 3, 1, None, 3, 0.2, 1, None, 3, 1, None, 3, 6, 6)
#: With more states and parameters than this, there are fewer samples.
MAX_SMALL_MODEL_SIZE = 80


class Settings:
    """The parameter values at which a claim is tested.

    `centre` is near the file's values, with no coincidence left among them. Formulas are derived there.
    """

    def __init__(self, file: Baseline, mentioned: Collection[Symbol] = ()) -> None:
        self.file = file
        #: What each tied parameter is tied to.
        self.ties: dict[Symbol, Expr] = {}
        self.assumptions: list[str] = []
        #: The parameters that stand for a size, with which the initial values move though the file does not say so.
        self.sizes: list[str] = []
        self.model = file.given
        if file.is_closed:
            self._keep_closed(mentioned)
            self._tie_sizes()
        self.centre = self._perturb(Baseline.of(self.model) if self.assumptions else file)
        drawn = (self.moved(self.centre, values) for values in self._candidates())
        self._samples: Iterator[Baseline] = filter(None, drawn)

    @property
    def proviso(self) -> str:
        """A sentence for the evidence, which says what was tied."""
        model = self.file.given
        used = sympy.Tuple(*model.equations.values(), *model.definitions.values()).free_symbols
        taken = []
        for name, formula in model.parameters.items():
            if formula.free_symbols and Symbol(name) in used:
                taken.append(f"{plain_name(name)} = {plain(formula)}")
        taken += self.assumptions
        return f" This takes {' and '.join(taken)}, as in the file." if taken else ""

    @property
    def domain(self) -> Domain | None:
        """What may be assumed about signs; nothing, if a parameter can be negative."""
        model = self.centre.model
        if any(model.note(name).min < 0 for name in model.inputs):
            return None
        return Domain(at_most_one=model.shares)

    def where(self, at: Baseline) -> str:
        """A sample's values, as the start of a sentence."""
        changed = self._changed_values(at)
        if not changed:
            return "At the file's values"
        if len(changed) == len(at.model.inputs):
            return f"At {describe_values(changed)}"
        return f"At {describe_values(changed)}, and the file's other values"

    def counterexample(self, at: Baseline) -> dict[str, float] | None:
        """The values to give to `--set` for this sample, with the tied parameters too.

        None if the sample has the file's values, or has another initial population, which `--set` cannot give.
        """
        changed = self._changed_values(at)
        if not changed or any(name in changed for name in self.sizes):
            return None
        for name, formula in self.ties.items():
            # Rounding removes the error of floating point, so that a sum of short decimals stays exact.
            changed[name.name] = float(f"{evaluate(formula, at.model.values):.15g}")
        return changed

    def _changed_values(self, at: Baseline) -> dict[str, float]:
        values = at.model.values
        return {name: float(values[name]) for name in at.model.inputs if values[name] != self.model.values[name]}

    def samples(self) -> Iterator[Baseline]:
        """The file's values, then values further and further away. They are drawn only as they are needed."""
        self._samples, from_the_first = tee(self._samples)  # the copy that is kept remembers what was drawn
        return from_the_first

    def _tie(self, ties: Mapping[Symbol, Expr]) -> None:
        self.ties = {name: substitute(value, ties) for name, value in self.ties.items()} | dict(ties)
        self.assumptions += [f"{plain(name)} = {plain(value)}" for name, value in ties.items()]
        self.model = _with_ties(self.model, ties)

    def _keep_closed(self, mentioned: Collection[Symbol]) -> None:
        """Tie whatever makes a population's births and deaths cancel at the file's values, and not at all values."""
        model = self.model
        rates = uninfected_rates(model)
        balances: list[Expr] = []
        with suppress(*NO_FORMULA):
            for group in populations(model):
                coefficients = _net_growth_coefficients(group, rates)
                if all(_cancels(coefficient, model.values) for coefficient in coefficients):
                    balances += coefficients
            ties = solve_near(balances, symbols(model.inputs), model.values)
            if not any(value == 0 and name in mentioned for name, value in ties.items()):
                self._tie(ties)

    def _tie_sizes(self) -> None:
        """Make each parameter that stands for a population's size move together with that size."""
        for group in populations(self.model):
            model = self.model
            total = model.inline(sympy.Add(*(model.initial[name] for name in group)))
            name = self._size_parameter(group, total)
            if name is None:
                continue
            if total.free_symbols:
                self._tie({Symbol(name): total})
            elif total:
                self.model = model.start(**{state: model.initial[state] * Symbol(name) / total for state in group})
                self.assumptions.append(f"{plain_name(name)} for the population's size")
                self.sizes.append(name)

    def _size_parameter(self, group: Collection[str], total: Expr) -> str | None:
        """A parameter that stands for this population's size, though the start is not written in terms of it."""
        values = self.model.values
        size = evaluate(total, values)
        for name in self.model.inputs:
            if math.isclose(values[name], size) and not total.has(Symbol(name)) and self._is_size(name, group):
                return name
        return None

    def _is_size(self, name: str, group: Collection[str]) -> bool:
        """Whether a parameter is the population's size, and not a rate that happens to equal it.

        F and V stay the same if a true size doubles with the population, but F changes if it doubles alone.
        """
        file = self.file
        if name not in self.model.names_used:
            return True
        with suppress(ModelError):
            doubled = file.rest * np.where(np.isin(file.model.states, list(group)), 2, 1)
            larger = file.model.set(**{name: 2 * file.model.values[name]})
            both = next_generation_at(larger, doubled)
            alone = next_generation_at(larger, file.rest)
            is_unchanged = np.allclose(both.F, file.next_generation.F) and np.allclose(both.V, file.next_generation.V)
            return is_unchanged and not np.allclose(alone.F, file.next_generation.F, atol=0)
        return False

    def _perturb(self, baseline: Baseline) -> Baseline:
        """The baseline with every parameter moved a little, so that none is zero or equal to another by chance."""
        model = baseline.model
        rng = np.random.default_rng(1)
        has_zeros = any(model.values[name] == 0 for name in model.inputs)
        for max_change, instead_of_zero in ((0.1, 0.1), (0.01, 1e-3), (1e-3, 1e-6)):
            drawn = {}
            for name in model.inputs:
                value = model.values[name] or instead_of_zero
                drawn[name] = value * (1 - max_change * rng.uniform(0.2, 1))
            with suppress(ModelError):
                values = {name: _round_within_bounds(model, name, value, digits=6) for name, value in drawn.items()}
                perturbed = baseline.set(**values)
                if (perturbed.r0 > 0) == (baseline.r0 > 0) or has_zeros:
                    return perturbed
        return baseline

    def _candidates(self) -> Iterator[dict[str, float]]:
        """The file's values; then all the parameters moved at once; then each moved far by itself."""
        model = self.centre.model
        rng = np.random.default_rng(0)
        file_values = {name: self.model.values[name] for name in model.inputs}
        is_large = len(model.inputs) + len(model.states) > MAX_SMALL_MODEL_SIZE
        yield file_values

        spreads = _SPREADS[:7] if is_large else _SPREADS
        centre = np.array([model.values[name] for name in file_values])
        for number, spread in enumerate(spreads):
            powers = rng.uniform(-1, 1, len(file_values))
            drawn = 10**powers if spread is None else 10 ** (spread * powers) * centre
            sample = {}
            for name, value in zip(file_values, drawn, strict=True):
                sample[name] = _round_within_bounds(model, name, value, fraction=rng.uniform())
            if number == 0:  # keep the population's size at first, so that `--set` can repeat a counterexample
                sample |= {name: file_values[name] for name in self.sizes}
            yield sample

        if is_large:
            return
        for name in model.inputs:
            for factor in (30, 0.03):
                yield file_values | {name: _round_within_bounds(model, name, model.values[name] * factor)}

    def moved(self, baseline: Baseline, values: Mapping[str, float]) -> Baseline | None:
        """The baseline at these values, if it is a model of the same kind there, with no flow that runs backwards."""
        with suppress(ModelError):
            sample = baseline.set(**values)
            if _model_kind(sample) != _model_kind(self.centre):
                return None
            newly_negative = _negative_flows(sample) & ~_negative_flows(self.centre)
            if not newly_negative.any():
                return sample
        return None


def _model_kind(baseline: Baseline) -> tuple[object, ...]:
    """What a sample must have in common with the centre."""
    return baseline.scale, baseline.is_closed, baseline.r0 > 0, baseline.given.flows


def _net_growth_coefficients(group: Collection[str], rates: Mapping[Symbol, Expr]) -> list[Expr]:
    """The numerator of a population's net growth is a polynomial in the states. If it is closed, these are all 0."""
    net = numerator_of(sympy.Add(*(rates.get(state, 0) for state in symbols(group))), limit=MAX_TERMS)
    return list(net.as_coefficients_dict(*rates).values())


def _cancels(balance: Expr, values: Mapping[str, float]) -> bool:
    largest = max(abs(evaluate(term, values)) for term in sympy.Add.make_args(balance))
    return abs(evaluate(balance, values)) <= 1e-12 * largest


def _round_within_bounds(model: Model, name: str, value: float, fraction: float = 0.9, digits: int = 3) -> float:
    """A short decimal near the value; or, if that is out of bounds, this fraction of the way across what is allowed."""
    low = model.note(name).min
    high = model.note(name).max
    if name in model.shares:
        high = min(high, 1.0)
    if not low <= value <= high and math.isfinite(high - low):
        value = low + fraction * (high - low)
    rounded = float(f"{value:.{digits}g}")
    return min(max(rounded, low), high)


def _negative_flows(baseline: Baseline) -> np.ndarray:
    """Which flows between states, or out of one, are negative in a small outbreak."""
    model = baseline.given
    rates = call(compiled_flows(model), baseline.rest + 1e-6 * baseline.sizes, input_vector(model))
    return np.asarray((rates < 0) & [flow.source is not None for flow in model.flows])


def _with_ties(model: Model, ties: Mapping[Symbol, Expr]) -> Model:
    """The model with these parameters replaced everywhere."""

    def tied(table: Mapping[str, Expr]) -> dict[str, Expr]:
        return {name: substitute(value, ties) for name, value in table.items() if Symbol(name) not in ties}

    return model.rewritten(
        lambda rate: substitute(rate, ties),
        parameters=tied(model.parameters),
        initial=tied(model.initial),
        definitions=tied(model.definitions),
        changes=(),
    )
