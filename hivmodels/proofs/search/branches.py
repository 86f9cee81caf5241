"""The endemic branch that leaves R₀ = 1, for many sets of parameter values at once. This only guides a search.

For each set, one transmission parameter β is left free. The branch is followed in levels of β² times the number
infected. That keeps rising where β turns back, so a backward bifurcation or a fold needs no special care, and it rises
too where a large β makes the number infected fall. Each level gives the states and β, by Newton's method.

All the sets take their steps together, as the columns of one array. A search needs thousands of branches, and
analyses/continuation.py, which follows one with care, would be far too slow.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from hivmodels.analyses.baseline import Baseline, infected_rates
from hivmodels.analyses.formulas import rest_formula
from hivmodels.analyses.rest import acting_without_infection
from hivmodels.core.numeric import Array, Compiled, call, compile_expressions, compiled_rhs, infected_mask
from hivmodels.proofs.search.space import Draws, ParameterSpace

#: At the level 1, with β at its threshold, the infection would use up some class.
LEVELS = 1e-4 * 2.5 ** np.arange(21)
NEWTON_STEPS = 4
SECANT_STEPS = 7
_STEP = 1e-30  # for a complex step


class Threshold(NamedTuple):
    """For each set: the value of β at which R₀ = 1, or NaN; and the elasticity of R₀ in β there."""

    value: Array
    elasticity: Array

    def r0(self, beta: Array) -> Array:
        """An estimate, which is right about the side of 1."""
        return np.asarray((beta / self.value) ** self.elasticity)


class BranchTable(NamedTuple):
    """Each array has a row for the threshold and one for each level, and a column for each set."""

    #: NaN from where the branch was lost.
    beta: Array
    is_unstable: Array
    #: The largest real part of a complex eigenvalue, over its modulus. It passes 0 at a Hopf point.
    undamping: Array


def _solve_each(matrices: Array, right: Array) -> Array:
    """Solve a stack of linear systems. One that is singular gives NaN."""
    identity = np.eye(matrices.shape[-1])
    is_finite = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    matrices = np.where(is_finite[:, None, None], matrices, identity)
    try:
        solutions = np.linalg.solve(matrices, right)
        is_regular = is_finite
    except np.linalg.LinAlgError:  # which does not say which of them is singular
        is_regular = is_finite & (np.linalg.slogdet(matrices).sign != 0)
        solutions = np.linalg.solve(np.where(is_regular[:, None, None], matrices, identity), right)
    return np.where(is_regular[:, None, None], solutions, np.nan)


def _eigenvalues(matrices: Array) -> Array:
    is_finite = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    values = np.linalg.eigvals(np.where(is_finite[:, None, None], matrices, 0.0))
    return np.where(is_finite[:, None], values, np.nan)


class Branches:
    """Below, a state is an array with a row for each set, and a Jacobian is a stack with a matrix for each."""

    def __init__(self, space: ParameterSpace, baseline: Baseline, parameter: str) -> None:
        self.space = space
        self.baseline = baseline
        self.model = baseline.model
        self.parameter = parameter
        self.infected = infected_mask(self.model)
        formulas = rest_formula(baseline)
        self._rest_function = formulas and compile_expressions(self.model, list(formulas.values()))
        #: The other parameters that can be drawn. With no formula for the disease-free state, it must stay as it is.
        fixed = [parameter] if formulas else [parameter, *acting_without_infection(self.model)]
        self.names = [name for name in space.free if name not in fixed]
        self._infected_function = compile_expressions(self.model, infected_rates(self.model))
        groups = [np.isin(self.model.states, group) for group in self.model.groups]
        totals = np.vstack([baseline.totals, *groups])
        basis = orth(totals.T) if len(totals) else totals.T
        self._onto_totals = basis @ basis.T

    def _rest(self, draws: Draws, beta: Array) -> Array:
        state = np.tile(self.baseline.rest, (len(beta), 1))
        if not self._rest_function:
            return state
        return call(self._rest_function, state.T, self.space.inputs(self.model, {**draws, self.parameter: beta})).T

    def _linearise(self, function: Compiled, state: Array, draws: Draws, beta: Array) -> tuple[Array, Array]:
        """The function's value, and its slopes in each state and then in β."""
        size = state.shape[1]
        steps = 1j * _STEP * np.eye(size + 1)[:, :, None]
        inputs = self.space.inputs(self.model, {**draws, self.parameter: beta + steps[size]})
        columns = call(function, state.T[:, None, :] + steps[:size], inputs)
        return columns[:, 0].real.T, columns.imag.transpose(2, 0, 1) / _STEP

    @np.errstate(all="ignore")
    def r0(self, draws: Draws, beta: Array) -> Array:
        rest = self._rest(draws, beta)
        _, slopes = self._linearise(self._infected_function, rest, draws, beta)
        F, jacobian = np.split(slopes[:, :, :-1][:, :, self.infected], 2, axis=1)
        times = _solve_each(F - jacobian, np.broadcast_to(np.eye(F.shape[1]), F.shape))
        has_meaning = (times.min(axis=(1, 2)) >= -1e-9 * times.max(axis=(1, 2))) & (rest >= 0).all(axis=1)
        return np.where(has_meaning, np.abs(_eigenvalues(F @ times)).max(axis=1), np.nan)

    @np.errstate(all="ignore")
    def threshold(self, draws: Draws, count: int) -> Threshold:
        """By the secant method on logarithms, which ends in one step if R₀ is a power of β."""
        log_beta = np.full(count, np.log(self.space.inside(self.parameter)))
        log_r0 = np.log(self.r0(draws, np.exp(log_beta)))
        elasticity = np.ones(count)
        for _ in range(SECANT_STEPS):
            step = np.clip(-log_r0 / elasticity, -5, 5)
            if not (np.abs(step) > 1e-9).any():
                break
            new = np.log(self.r0(draws, np.exp(log_beta + step)))
            elasticity = np.where(np.abs(step) > 1e-9, (new - log_r0) / step, elasticity)
            log_beta, log_r0 = log_beta + step, new
        is_found = (np.abs(log_r0) < 1e-7) & (elasticity > 0)
        return Threshold(np.where(is_found, np.exp(log_beta), np.nan), elasticity)

    @np.errstate(all="ignore")
    def follow(self, draws: Draws, threshold: Array, with_stability: bool) -> BranchTable:
        rest = self._rest(draws, threshold)
        _, slopes = self._linearise(compiled_rhs(self.model), rest, draws, threshold)
        # A pull back to the conserved totals makes the Jacobian regular, and adds only stable eigenvalues.
        speed = np.abs(np.diagonal(slopes, axis1=1, axis2=2)).max(axis=1)[:, None, None]
        pull = speed * self._onto_totals
        direction = self._direction(slopes[:, :, :-1] - pull, rest)
        is_growing = self.infected & (direction > 1e-9 * direction[:, self.infected].max(axis=1, keepdims=True))
        weights = np.where(is_growing, 1 / direction, 0.0) / is_growing.sum(axis=1, keepdims=True)

        state, beta = rest + LEVELS[0] * direction, threshold
        betas, eigenvalues = [threshold], []
        for level in LEVELS:
            for _ in range(NEWTON_STEPS):
                rates, slopes = self._linearise(compiled_rhs(self.model), state, draws, beta)
                rates -= (pull @ (state - rest)[:, :, None])[:, :, 0]
                slopes[:, :, :-1] -= pull
                infected = (weights * state).sum(axis=1)
                wanted = level * (threshold / beta) ** 2
                last_row = np.column_stack([weights, 2 * wanted / beta])[:, None]
                residual = np.column_stack([rates, infected - wanted])[:, :, None]
                step = _solve_each(np.concatenate([slopes, last_row], axis=1), residual)[:, :, 0]
                state, beta = state - step[:, :-1], beta - step[:, -1]
            is_valid = (np.abs(step[:, -1]) < 1e-3 * beta) & (state >= -1e-9 * np.abs(direction)).all(axis=1)
            beta = np.where(is_valid, beta, np.nan)
            betas.append(beta)
            eigenvalues.append(_eigenvalues(slopes[:, :, :-1]) if with_stability else np.full(state.shape, -1.0))
            if level < 0.05:  # the branch is still nearly straight
                state = rest + (state - rest) * LEVELS[1] / LEVELS[0]

        spectra = np.array([eigenvalues[0], *eigenvalues])
        ratios = np.where(np.abs(spectra.imag) > 0, spectra.real / np.abs(spectra), -1.0)
        return BranchTable(np.array(betas), spectra.real.max(axis=2) > 0, np.nan_to_num(ratios.max(axis=2), nan=-1.0))

    def _direction(self, jacobian: Array, rest: Array) -> Array:
        """The null vector at the threshold, by inverse iteration. One unit of it would use up some class."""
        slowest = np.abs(np.diagonal(jacobian, axis1=1, axis2=2))
        shift = 1e-7 * np.where(slowest > 0, slowest, np.inf).min(axis=1)[:, None, None] * np.eye(rest.shape[1])
        direction = np.tile(self.infected * self.baseline.sizes, (len(rest), 1))[:, :, None]
        for _ in range(2):
            direction = _solve_each(shift - jacobian, direction)
            direction /= direction[:, self.infected].sum(axis=1, keepdims=True)
        units = np.where(rest > 0, rest, np.inf) if self.baseline.rest.any() else self.baseline.sizes
        return np.asarray(direction[:, :, 0] / np.abs(direction[:, :, 0] / units).max(axis=1, keepdims=True))
