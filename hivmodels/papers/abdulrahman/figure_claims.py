"""The numbers in the captions, what the text says of each figure, and the abstract's advice."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from itertools import combinations, compress, product

import numpy as np
import sympy
from sympy import Expr, Symbol

import hivmodels
from hivmodels.analyses.baseline import Baseline
from hivmodels.claims.ledger import Claim, Finding, proved, remark, unproved
from hivmodels.papers.abdulrahman import derived, printed
from hivmodels.papers.abdulrahman.equilibria import certified_equilibria, certified_folds
from hivmodels.papers.abdulrahman.global_stability import prevalence_vanishes, verify_proof
from hivmodels.papers.abdulrahman.printed import Curve
from hivmodels.papers.abdulrahman.system import BISTABLE, CONTROLS, COUNTS, all_controls, at
from hivmodels.proofs.dynamics import exact_values
from hivmodels.proofs.signs import Domain, is_positive
from hivmodels.solvers.scenarios import on_grid
from hivmodels.solvers.simulation import simulate
from hivmodels.syntax.arithmetic import exact
from hivmodels.syntax.notation import describe_values

Setting = Mapping[str, float]
#: The controls that the abstract finds to be of no benefit.
_CHILDREN_AND_AIDS = ("tau_w", "tau_y", "tau_z")
_CONTROLS_IN_USE = Domain(CONTROLS)  # each above zero
#: Every sentence of the paper's advice is read in this way.
_MEANING_OF_MORBIDITY = (
    "the parameters are those of Table 3.1, and “morbidity” means the spread of HIV rather than illness with AIDS"
)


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


@cache
def rate_for_coverage(level: float) -> float:
    """Return the τ_x, in year 400, of a simulated programme that keeps this proportion of infected adults treated."""
    parameters = dict(COUNTS.values)
    del parameters["tau_x"]
    programme = hivmodels.define(
        infected=COUNTS.infected,
        parameters=parameters,
        definitions={"tau_x": f"50*max(0, {level} - T_F/(I_F + T_F + A_F))"},
        initial=COUNTS.initial_values,
        equations=COUNTS.rhs,
    )
    return float(simulate(programme, [400])["tau_x"][-1])


def _changes_in_thresholds(controls: Sequence[str]) -> list[Expr]:
    """Return the change in R_C and in R_N at Table 3.1, as formulas in these controls. The others are zero."""
    baseline = exact_values(COUNTS)
    others = {symbol: value for symbol, value in baseline.items() if symbol.name not in controls}
    return [x.xreplace(others) - x.xreplace(baseline) for x in (derived.r_c(), derived.r_counts())]


def _settings_that_give(value: float) -> list[dict[str, float]]:
    """Search the levels that Figures 1 and 2 use for controls that give this R_C."""
    grid = list(product((0, 0.01, 0.1), repeat=len(CONTROLS)))
    computed = on_grid(derived.r_c(), COUNTS, **dict(zip(CONTROLS, np.transpose(grid), strict=True)))
    return [dict(zip(CONTROLS, levels, strict=True)) for levels in compress(grid, computed.round(3) == value)]


def _describe_source(curve: Curve) -> str:
    """Say which other controls give the R_C that a caption prints, or come close to it."""
    matches = _settings_that_give(curve.r_c)
    if matches:
        listed = []
        for controls in matches:
            in_use = {name: level for name, level in controls.items() if level}
            listed.append(describe_values(in_use))
        return (
            f"We recommend correcting the number, since the text needs only R_C > 1. We tried 0, 0.01 and 0.1 for "
            f"each control, and {len(listed)} other lists give {curve.r_c:.3f}: ({'), ('.join(listed)})."
        )
    text = f"No choice of 0, 0.01 or 0.1 for each control gives {curve.r_c:.3f}."
    exchanged = {name: 0.1 for name in CONTROLS if name not in curve.controls}
    if abs(r_c(exchanged) - curve.r_c) < 0.01:
        text += (
            " The caption may have its two values, 0 and 0.1, the wrong way round. "
            f"With {describe_values(exchanged)} and the other controls at 0, R_C is {float(r_c(exchanged)):.3f}, "
            "which is near the printed value but not equal to it. So only the authors can supply the right list."
        )
    return text


def _caption(curves: Sequence[Curve]) -> Finding:
    compared = [f"printed {curve.r_c:.3f}, computed {float(r_c(curve.controls)):.5f}" for curve in curves]
    evidence = "; ".join(compared).capitalize() + "."
    wrong = [curve for curve in curves if not reproduces(curve)]
    if not wrong:
        return Finding("holds", "certificate", evidence)
    as_printed, corrections = [], []
    for curve in wrong:
        controls = describe_values(curve.controls, "no control")
        value = float(r_c(curve.controls))
        as_printed.append(f"R_C = {curve.r_c:.3f} for {controls}.")
        if curve.r_c < 1 < value:
            corrections.append(
                f"The controls listed for the curve with R_C = {curve.r_c:.3f} are wrong: {controls} gives "
                f"R_C = {value:.3f}. Replace them with the controls that were used to draw the curve."
            )
            evidence += (
                " We recommend correcting the controls and keeping the number, because the caption and §4.1 both "
                "say that this curve has R_C < 1."
            )
        else:
            corrections.append(f"The controls {controls} give R_C = {value:.3f}.")
        evidence += f" {_describe_source(curve)}"
    return Finding("typo", "certificate", evidence, printed=" ".join(as_printed), correction=" ".join(corrections))


def _describe_curve(curve: Curve) -> str:
    """Name the controls of one curve, as in "τ_c = 0.25" or "all five controls at 0.5"."""
    if len(curve.controls) == len(CONTROLS):
        return f"all five controls at {curve.controls['tau_c']:g}"
    return describe_values(curve.controls, "no control")


def _outcome(curves: Sequence[Curve], dies_out: Sequence[bool]) -> Finding:
    """The paper plots the number infected, so both thresholds must lie on the side that the text reports."""
    pairs = [(r_c(curve.controls), r_counts(curve.controls)) for curve in curves]
    agrees = all(max(pair) < 1 if dies else min(pair) > 1 for pair, dies in zip(pairs, dies_out, strict=True))
    evidence = "R_C is the threshold for prevalence, and R_N is the threshold for the number infected."
    for curve, (for_prevalence, for_numbers) in zip(curves, pairs, strict=True):
        evidence += (
            f" With {_describe_curve(curve)}, we get R_C = {float(for_prevalence):.3f} "
            f"and R_N = {float(for_numbers):.3f}."
        )
    if any(prevalence < 1 for prevalence, _ in pairs):
        evidence += (
            " When both are below 1, prevalence and the number infected tend to zero from every initial condition."
        )
    if any(prevalence > 1 for prevalence, _ in pairs):
        evidence += (
            " When both are above 1, a small number of infected adults grows, and prevalence cannot tend to zero. "
            "The number may later fall, along with the whole population."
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
        "shows that it attracts every solution in which all proportions start positive."
    )
    attractor = hivmodels.prove(COUNTS.set(**controls), progress=False).attractor
    steps = {"a Lyapunov function was found": attractor == "endemic"}
    correction = (
        "Figure 1 illustrates convergence to the endemic equilibrium from two initial conditions. Global stability "
        "at these values follows from a Lyapunov function."
    )
    return proved(steps, "gap", evidence, strength="certificate", correction=correction)


def _shows_backward(controls: Setting) -> Finding:
    if r_c(controls) >= 1 or certified_equilibria(COUNTS.set(**controls)):
        return unproved("these controls give an endemic equilibrium")
    evidence = (
        f"At R_C = {float(r_c(controls)):.3f} there is no endemic equilibrium. The number infected does grow, at "
        f"{count_growth_rate(controls):.2%} a year, while prevalence falls: the threshold for the number infected "
        f"is R_N = {float(r_counts(controls)):.3f}. The controls listed for the other curve give R_C > 1."
    )
    correction = (
        "The number infected can grow although R_C < 1, because the population grows. Prevalence tends to zero, and "
        "there is no backward bifurcation at these values."
    )
    return Finding("false", "certificate", evidence, correction=correction)


def _fold_value(claimed: Curve) -> Finding:
    setting = claimed.controls
    folds = certified_folds(COUNTS.set(**setting))
    if any(round(fold, 3) == claimed.r_c for fold in folds):
        return Finding("holds", "certificate", "The endemic branch folds there.")
    evidence = (
        "A fold, or saddle-node bifurcation, is a point where two endemic equilibria meet. "
        f"With the controls of Figure 3, there are {len(folds) or 'no'} folds as α_I varies. "
        f"R_C itself is {float(r_c(setting)):.5f}."
    )
    if reproduces(claimed):
        return Finding(
            "typo",
            "certificate",
            f"{evidence} The caption calls this number R_C, so the superscript “sn” in the text is a slip.",
            printed=f"R_sn = {claimed.r_c:.3f}",
            correction=(
                f"In the sentence of §4.1 that introduces Figure 3, replace R_sn = {claimed.r_c:.3f} with "
                f"R_C = {float(r_c(setting)):.3f}. This number is the reproduction number for the controls of "
                "Figure 3, and not its value at a fold."
            ),
        )
    return Finding("false", "certificate", evidence)


def _adult_treatment(control: str) -> Finding:
    """Judge whether 25% coverage is a benefit. Any coverage needs some positive rate, so every rate is checked."""
    if not all(is_positive(-change, _CONTROLS_IN_USE) for change in _changes_in_thresholds([control])):
        return unproved("this treatment does not lower both thresholds at every rate")
    level = printed.LEVELS[0]
    rate = rate_for_coverage(level)
    covered, at_rate = {control: rate}, {control: level}
    evidence = (
        f"The paper simulates the yearly rate τ_x = {level:g}, which soon has most infected adults on treatment, and "
        f"gives R_C = {float(r_c(at_rate)):.3f}. It does not simulate a coverage of {level:.0%}. The claim is true "
        "all the same, because at Table 3.1 every positive rate lowers both R_C and R_N, the threshold for the number "
        "infected. The benefit is small: in a "
        f"simulation, that coverage needs τ_x = {rate:.4f} in the long run, which takes R_C from "
        f"{float(r_c({})):.2f} to {float(r_c(covered)):.2f}. Condom use of {level:.0%} takes it to "
        f"{float(r_c({'tau_c': level})):.2f}."
    )
    correction = (
        f"Treating infected adults at a rate of {level:g} a year eventually ends the epidemic. Keeping {level:.0%} "
        "of them on treatment slows the epidemic, but does not end it."
    )
    return Finding("gap", "certificate", evidence, correction=correction)


def _infected_in_year_100(controls: Setting) -> str:
    return f"{simulate(COUNTS.set(**controls), [100]).infected[0]:,.0f}"


def _other_treatment(setting: Setting) -> Finding:
    mixes = [dict(mix) for size in range(1, len(setting) + 1) for mix in combinations(setting.items(), size)]
    values = [r_c(mix) for mix in mixes]
    both_rise = min(values) > r_c({}) and min(r_counts(mix) for mix in mixes) > r_counts({})
    evidence = (
        f"We tried these treatments alone and together, in all {len(mixes)} combinations, at the paper's highest "
        f"rate of {max(setting.values()):g} a year. R_C is then between {float(min(values)):.3f} and "
        f"{float(max(values)):.3f}, against {float(r_c({})):.3f} with no control. The paper "
        "measures morbidity by R_C and the number infected. Neither gives credit for lives saved."
    )
    return Finding("holds" if both_rise else "false", "certificate", evidence)


def _no_benefit(controls: Sequence[str]) -> Finding:
    """Judge whether 75% coverage is of no benefit, by checking every combination at every positive rate."""
    steps = {}
    for size in range(1, len(controls) + 1):
        for mix in combinations(controls, size):
            changes = _changes_in_thresholds(mix)
            steps[f"{', '.join(mix)}: both thresholds rise"] = all(
                is_positive(change, _CONTROLS_IN_USE) for change in changes
            )
    evidence = (
        "The paper simulates a yearly rate of 0.75 for each treatment alone, and not a coverage of 75%. The claim is "
        "true all the same: at Table 3.1, these treatments raise both R_C and R_N at every positive rate, alone or "
        "together. R_N is the threshold for the number infected. Neither number gives credit for lives saved."
    )
    correction = (
        "Treating only infected children, or people with AIDS, does not reduce the spread of HIV at any rate of "
        "treatment. The simulations use a rate of 0.75 a year, which is not a coverage of 75%."
    )
    return proved(steps, "gap", evidence, strength="certificate", correction=correction)


def _condoms(level: float) -> Finding:
    for_prevalence = critical_control("tau_c", derived.r_c())
    for_numbers = critical_control("tau_c", derived.r_counts())
    enough = float(sympy.ceiling(100 * max(for_prevalence, for_numbers))) / 100
    evidence = (
        "Any use at all lowers both R_C and R_N, the threshold for the number infected. "
        "In a simulation from our assumed initial condition, 50% use cuts "
        f"the number infected in year 100 from {_infected_in_year_100({})} to {_infected_in_year_100({'tau_c': 0.5})}. "
        f"Even to end the epidemic, {enough:.0%} is enough, which is near the paper's figure. What §4.1.1 shows is "
        "that, of 25%, 50% and 75% condom use, only the last ends the epidemic."
    )
    correction = (
        "Condom use alone slows the epidemic at every level. Prevalence tends to zero if use exceeds about "
        f"{float(for_prevalence):.1%}, and the number infected does so above about {float(for_numbers):.1%}."
    )
    steps = {
        "any use lowers both thresholds": all(
            is_positive(-change, _CONTROLS_IN_USE) for change in _changes_in_thresholds(["tau_c"])
        ),
        "less is enough": enough < level and prevalence_vanishes(COUNTS.set(tau_c=enough)),
    }
    return proved(steps, "false", evidence, strength="certificate", correction=correction)


_RATES = "at a rate of 0.25, 0.5 or 0.75 a year"
#: What §4.1 says of each figure.
_OUTCOMES = {
    3: "With all five controls at 0.5, solutions tend to the disease-free equilibrium.",
    4: "With no control, the number infected rises at first.",
    5: "Condoms alone control the disease at 75% use, but not at 25% or 50%.",
    6: f"The disease persists when only infected children are treated, {_RATES}.",
    7: f"The disease dies out when only infected adults are treated, {_RATES}.",
    8: f"The disease persists when only children with AIDS are treated, {_RATES}.",
    9: f"The disease persists when only adults with AIDS are treated, {_RATES}.",
    10: "The disease dies out if all five controls are at 0.25, at 0.5 or at 0.75.",
}


def _caption_claim(number: int, curves: Sequence[Curve]) -> Claim:
    values = ", ".join(f"{curve.r_c:.3f}" for curve in curves)
    # Against a wrong caption we try a right one. Any other is made wrong by a wild value.
    otherwise = printed.CAPTIONS[3] if number in (1, 2) else (replace(curves[0], r_c=5),)
    return Claim(
        f"Figure {number}",
        f"The caption's controls give R_C = {values}.",
        check=_caption,
        printed=curves,
        section=f"abdulrahman-record-figure-{number}" if number in (1, 2) else "abdulrahman-record-captions",
        otherwise=otherwise,
    )


FIGURES = (
    *(_caption_claim(number, curves) for number, curves in printed.CAPTIONS.items()),
    Claim(
        "§4.1, Figure 1",
        "The endemic equilibrium is globally stable.",
        check=_endemic_attracts,
        printed=printed.CAPTIONS[1][0].controls,
        section="abdulrahman-record-attracts",
        decisive=True,
        otherwise=all_controls(0.5),
        provided="the parameters are those of Table 3.1 and the caption, and no compartment starts empty",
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
        "With the controls of Figure 3, the value of R_C at the fold is R_sn = 0.320.",
        check=_fold_value,
        printed=printed.CAPTIONS[3][0],
        section="abdulrahman-record-fold",
        otherwise=Curve(BISTABLE, 0.505),
    ),
    *(
        Claim(
            f"§4.1, Figure {n}",
            _OUTCOMES[n],
            check=partial(_outcome, printed.CAPTIONS[n]),
            printed=dies_out,
            section=f"abdulrahman-record-figure-{n}" if n in (5, 6, 8, 9) else "abdulrahman-figures",
            otherwise=tuple(not dies for dies in dies_out),
            provided="we measure the disease by its prevalence, and not by the number infected"
            if not all(dies_out) and n != 4
            else None,
        )
        for n, dies_out in printed.DIES_OUT.items()
    ),
)

POLICY = (
    Claim(
        "§5, morbidity",
        "Treating infected children, or people with AIDS, gives rise to morbidity.",
        check=_other_treatment,
        printed=dict.fromkeys(_CHILDREN_AND_AIDS, 0.75),
        section="abdulrahman-record-morbidity",
        otherwise={"tau_x": 0.75},
        provided=_MEANING_OF_MORBIDITY,
    ),
    remark(
        "§5, whom to treat",
        "Treatment should target sexually active adults whatever their CD4 count, and not necessarily children.",
        note="Of the four treatments, only that of infected adults lowers R_C. But the model has no CD4 count, and "
        "weighs neither costs nor lives saved, as the paper's last paragraph grants. The advice ranks the treatments "
        "only: at equal coverage, condoms lower R_C more than treating adults does.",
        section="abdulrahman-record-whom",
    ),
    Claim(
        "Abstract, adults",
        "Treating even 25% of infected, sexually active people lowers morbidity.",
        check=_adult_treatment,
        printed="tau_x",
        section="abdulrahman-record-adults",
        decisive=True,
        otherwise="tau_z",
        provided=_MEANING_OF_MORBIDITY,
    ),
    Claim(
        "Abstract, children and AIDS",
        "Treating 75% of infected children, of people with AIDS, or of both, does nothing to lower morbidity.",
        check=_no_benefit,
        printed=_CHILDREN_AND_AIDS,
        section="abdulrahman-record-children",
        decisive=True,
        otherwise=("tau_x",),
        provided=_MEANING_OF_MORBIDITY,
    ),
    Claim(
        "Abstract, condoms",
        "Condom use alone must be as high as 75% before it has any positive result.",
        check=_condoms,
        printed=0.75,
        section="abdulrahman-record-condoms",
        decisive=True,
        otherwise=0.5,
    ),
)
