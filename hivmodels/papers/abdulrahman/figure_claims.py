"""The numbers in the captions, what the text says of each figure, and the abstract's advice."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import combinations, compress, product

import numpy as np
import sympy
from sympy import Expr, Symbol

import hivmodels
from hivmodels.analyses.baseline import Baseline
from hivmodels.checks.ledger import Claim, Finding, proved, remark, unproved
from hivmodels.core.arithmetic import exact
from hivmodels.core.notation import describe_values
from hivmodels.papers.abdulrahman import derived, printed
from hivmodels.papers.abdulrahman.equilibria import certified_equilibria, certified_folds
from hivmodels.papers.abdulrahman.global_stability import prevalence_vanishes, verify_proof
from hivmodels.papers.abdulrahman.printed import Curve
from hivmodels.papers.abdulrahman.system import BISTABLE, CONTROLS, COUNTS, all_controls, at
from hivmodels.proofs.dynamics import exact_values
from hivmodels.solvers.scenarios import on_grid
from hivmodels.solvers.simulation import simulate

Setting = Mapping[str, float]
#: The τ_x at which a quarter of infected adults are on treatment in the long run. The chapter derives it.
_RATE_FOR_A_QUARTER = 0.0051


@lru_cache(maxsize=256)  # the ledger and the figures ask about the same few settings many times
def _at_setting(formula: Expr, setting: frozenset[tuple[str, float]]) -> Expr:
    return at(formula, COUNTS.set(**dict(setting)))


def r_c(controls: Setting) -> Expr:
    return _at_setting(derived.r_c(), frozenset(controls.items()))


def r_counts(controls: Setting) -> Expr:
    return _at_setting(derived.r_counts(), frozenset(controls.items()))


def reproduces(curve: Curve) -> bool:
    """Whether the caption's value is R_C rounded to three decimals."""
    return bool(abs(r_c(curve.controls) - exact(curve.r_c)) <= sympy.Rational(1, 2000))


def count_growth_rate(controls: Setting) -> float:
    """The yearly rate at which a small number of infected people grows."""
    model = COUNTS.set(**controls)
    return Baseline.of(model).next_generation.growth_rate + model.values["b"] - model.values["mu"]


def critical_control(name: str, threshold: Expr) -> Expr:
    """The level at which one control alone brings a threshold quantity to 1, exactly."""
    others = {symbol: value for symbol, value in exact_values(COUNTS).items() if symbol.name != name}
    (level,) = sympy.solve(threshold.xreplace(others) - 1, Symbol(name))
    return level


def _settings_that_give(value: float) -> list[dict[str, float]]:
    """Among the levels that Figures 1 and 2 use."""
    grid = list(product((0, 0.01, 0.1), repeat=len(CONTROLS)))
    computed = on_grid(derived.r_c(), COUNTS, **dict(zip(CONTROLS, np.transpose(grid), strict=True)))
    return [dict(zip(CONTROLS, levels, strict=True)) for levels in compress(grid, computed.round(3) == value)]


def _caption(curves: Sequence[Curve]) -> Finding:
    compared = [f"printed {curve.r_c:.3f}, computed {float(r_c(curve.controls)):.5f}" for curve in curves]
    evidence = "; ".join(compared).capitalize() + "."
    wrong = [curve for curve in curves if not reproduces(curve)]
    if not wrong:
        return Finding("holds", "certificate", evidence)
    others = [_settings_that_give(curve.r_c) for curve in wrong]
    if all(others):
        evidence += (
            f" Of the settings from 0, 0.01 and 0.1, {len(others[0])} give the printed value, so the repair is "
            f"not evident. One is {describe_values(others[0][0])}."
        )
        return Finding("false", "certificate", evidence)
    evidence += f" No setting of the controls from 0, 0.01 and 0.1 gives {wrong[0].r_c:.3f}."
    exchanged = {name: 0.1 for name in CONTROLS if name not in wrong[0].controls}
    if abs(r_c(exchanged) - wrong[0].r_c) < 0.01:
        evidence += (
            f" Exchanging the caption's 0 and 0.1 comes close: {describe_values(exchanged)} gives R_C = "
            f"{float(r_c(exchanged)):.3f}, with a threshold for counts of {float(r_counts(exchanged)):.3f}."
        )
    return Finding("false", "certificate", evidence)


def _outcome(curves: Sequence[Curve], dies_out: Sequence[bool]) -> Finding:
    """The figures show counts, so both thresholds must lie on the side that the text reports."""
    pairs = [(r_c(curve.controls), r_counts(curve.controls)) for curve in curves]
    agrees = all(max(pair) < 1 if dies else min(pair) > 1 for pair, dies in zip(pairs, dies_out, strict=True))
    listed = "; ".join(f"{float(a):.3f}, {float(b):.3f}" for a, b in pairs)
    evidence = f"R_C, and the threshold for counts: {listed}."
    if any(shares < 1 for shares, _ in pairs):
        evidence += " With both below 1, prevalence and the number infected tend to zero from every start."
    if any(shares > 1 for shares, _ in pairs):
        evidence += (
            " With both above 1, a small number of infected adults grows, and prevalence cannot tend to zero. "
            "The count may later fall, along with the whole population."
        )
    below = [COUNTS.set(**curve.controls) for curve in curves if r_c(curve.controls) < 1]
    steps = verify_proof() | {"the repaired Theorem 2 applies below 1": all(map(prevalence_vanishes, below))}
    return proved(steps, "holds" if agrees else "false", evidence, strength="certificate")


def _endemic_attracts(controls: Setting) -> Finding:
    found = certified_equilibria(COUNTS.set(**controls))
    if [point.stable for point in found] != [True]:
        return Finding("false", "certificate", f"There are {len(found)} endemic equilibria, and not one stable one.")
    evidence = (
        "Two trajectories cannot show this, but it is true at the caption's controls. There is one endemic "
        f"equilibrium, at prevalence {found[0].prevalence:.4f}. A Lyapunov function, checked in exact arithmetic, "
        "shows that it attracts every start in which all shares are positive."
    )
    attractor = hivmodels.prove(COUNTS.set(**controls), progress=False).attractor
    return proved({"a Lyapunov function was found": attractor == "endemic"}, "gap", evidence, strength="certificate")


def _shows_backward(controls: Setting) -> Finding:
    if r_c(controls) >= 1 or certified_equilibria(COUNTS.set(**controls)):
        return unproved("this setting has an endemic equilibrium")
    evidence = (
        f"At R_C = {float(r_c(controls)):.3f} there is no endemic equilibrium. The number infected does grow, at "
        f"{count_growth_rate(controls):.5f} a year, while its share falls: the threshold for "
        f"counts is {float(r_counts(controls)):.3f}. The other curve's stated controls give R_C > 1."
    )
    return Finding("false", "certificate", evidence)


def _fold_value(claimed: Curve) -> Finding:
    setting = claimed.controls
    folds = certified_folds(COUNTS.set(**setting))
    if any(round(fold, 3) == claimed.r_c for fold in folds):
        return Finding("holds", "certificate", "The endemic branch folds there.")
    evidence = (
        f"With the controls of Figure 3, the endemic branch has {len(folds) or 'no'} folds as the contact rate varies. "
        f"R_C itself is {float(r_c(setting)):.5f}."
    )
    if reproduces(claimed):
        return Finding("typo", "certificate", f"{evidence} The caption calls it R_C, so the superscript is a stray.")
    return Finding("false", "certificate", evidence)


def _adult_treatment(level: float) -> Finding:
    treated, covered = {"tau_x": level}, {"tau_x": _RATE_FOR_A_QUARTER}
    evidence = (
        f"τ_x = {level:g} takes R_C from {float(r_c({})):.3f} to {float(r_c(treated)):.3f}, and the threshold for "
        f"counts to {float(r_counts(treated)):.3f}. R_C = 1 at τ_x = "
        f"{float(critical_control('tau_x', derived.r_c())):.6f}. But a rate is not a coverage: this one soon has "
        f"most infected adults on treatment. To keep 25% on it takes τ_x = {_RATE_FOR_A_QUARTER} in the long run, "
        f"which leaves R_C = {float(r_c(covered)):.2f}. That delays the epidemic, and does not end it."
    )
    return Finding("holds" if max(r_c(treated), r_counts(treated)) < 1 else "false", "certificate", evidence)


def _infected_in_year_100(controls: Setting) -> str:
    return f"{simulate(COUNTS.set(**controls), [100]).infected[0]:,.0f}"


def _other_treatment(setting: Setting) -> Finding:
    mixes = [dict(mix) for size in range(1, len(setting) + 1) for mix in combinations(setting.items(), size)]
    values = [r_c(mix) for mix in mixes]
    evidence = (
        f"Over the {len(mixes)} ways to combine them, R_C runs from {float(min(values)):.3f} to "
        f"{float(max(values)):.3f}, against {float(r_c({})):.3f} with no control. The paper says "
        "morbidity, and measures it by R_C and the number infected. Neither gives credit for lives saved."
    )
    return Finding("holds" if min(values) > r_c({}) else "false", "certificate", evidence)


def _condoms(level: float) -> Finding:
    shares, counts = (critical_control("tau_c", threshold) for threshold in (derived.r_c(), derived.r_counts()))
    enough = float(sympy.ceiling(100 * max(shares, counts))) / 100
    evidence = (
        f"Use of {enough:.0%} takes both thresholds below 1, so prevalence and the number infected tend to zero. "
        f"R_C alone is below 1 from τ_c = {float(sympy.ceiling(1000 * shares)) / 1000:g}, and any use at all lowers "
        f"both. In a simulation from our assumed start, 50% cuts the number infected in year 100 from "
        f"{_infected_in_year_100({})} to {_infected_in_year_100({'tau_c': 0.5})}. What §4.1.1 shows is that 75% is the "
        "only one of its three levels that ends the epidemic."
    )
    steps = {"less is enough": enough < level and prevalence_vanishes(COUNTS.set(tau_c=enough))}
    return proved(steps, "false", evidence, strength="certificate")


def _outcome_in_words(dies_out: Sequence[bool]) -> str:
    if len(set(dies_out)) > 1:
        return "Condoms alone control the disease at the high level, and not at the other two."
    if len(dies_out) > 1:
        return f"The disease {'dies out' if dies_out[0] else 'persists'} at all three levels."
    return "Solutions tend to the disease-free state." if dies_out[0] else "The number infected rises at first."


def _caption_claim(number: int, curves: Sequence[Curve]) -> Claim:
    values = ", ".join(f"{curve.r_c:.3f}" for curve in curves)
    # Against a false caption we try a true one. Any other is made false by a wild value.
    otherwise = printed.CAPTIONS[3] if number in (1, 2) else (replace(curves[0], r_c=5),)
    return Claim(
        f"Figure {number}",
        f"The caption's controls give R_C = {values}.",
        check=_caption,
        printed=curves,
        section="abdulrahman-captions",
        otherwise=otherwise,
    )


FIGURES = (
    *(_caption_claim(number, curves) for number, curves in printed.CAPTIONS.items()),
    Claim(
        "§4.1, Figure 1",
        "The endemic equilibrium is globally stable.",
        check=_endemic_attracts,
        printed=printed.CAPTIONS[1][0].controls,
        section="abdulrahman-prove",
        otherwise=all_controls(0.5),
        provided="the values are Table 3.1 with the caption's controls, and every share starts positive",
    ),
    Claim(
        "§4.1, Figure 2",
        "The infection persists at R_C < 1 because of a backward bifurcation.",
        check=_shows_backward,
        printed=printed.CAPTIONS[2][1].controls,
        section="abdulrahman-counts",
        decisive=True,
        otherwise=BISTABLE,
    ),
    Claim(
        "§4.1, fold",
        "At the controls of Figure 3, the fold is at R_sn = 0.320.",
        check=_fold_value,
        printed=printed.CAPTIONS[3][0],
        section="abdulrahman-theorem-5",
        otherwise=Curve(BISTABLE, 0.505),
    ),
    *(
        Claim(
            f"§4.1, Figure {n}",
            _outcome_in_words(dies_out),
            check=partial(_outcome, printed.CAPTIONS[n]),
            printed=dies_out,
            section="abdulrahman-figures",
            otherwise=tuple(not dies for dies in dies_out),
            provided="it is prevalence that persists, not the count" if not all(dies_out) and n != 4 else None,
        )
        for n, dies_out in printed.DIES_OUT.items()
    ),
)

POLICY = (
    Claim(
        "§5, morbidity",
        "Treating infected children, or people with AIDS, gives rise to morbidity.",
        check=_other_treatment,
        printed=dict.fromkeys(("tau_w", "tau_y", "tau_z"), 0.75),
        section="abdulrahman-policy",
        otherwise={"tau_x": 0.75},
        provided="morbidity means the spread of HIV as R_C measures it, at Table 3.1 and the paper's high level",
    ),
    remark(
        "§5, whom to treat",
        "Treatment should target sexually active adults whatever their CD4 count, and not necessarily children.",
        note="The model has no CD4 count, and the paper weighs no lives saved, as its last paragraph grants.",
        section="abdulrahman-policy",
    ),
    Claim(
        "Abstract, adults",
        "Treating even 25% of the sexually active infected lowers morbidity.",
        check=_adult_treatment,
        printed=0.25,
        section="abdulrahman-policy",
        otherwise=0.05,
        provided="25% means the yearly rate τ_x = 0.25, as in §4.1.1, and not a share who are treated",
    ),
    Claim(
        "Abstract, children and AIDS",
        "Treating 75% of infected children, of people with AIDS, or of both, does nothing to lower morbidity.",
        check=_other_treatment,
        printed=dict.fromkeys(("tau_w", "tau_y", "tau_z"), 0.75),
        section="abdulrahman-policy",
        otherwise={"tau_x": 0.75},
        provided="75% means a yearly rate of 0.75, and morbidity means the spread of HIV and not illness with AIDS",
    ),
    Claim(
        "Abstract, condoms",
        "Condom use alone must be as high as 75% before it has any positive result.",
        check=_condoms,
        printed=0.75,
        section="abdulrahman-policy",
        decisive=True,
        otherwise=0.5,
    ),
)
