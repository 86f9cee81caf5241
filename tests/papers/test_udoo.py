from dataclasses import replace

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

from hivmodels import AnalysisError, NegativeStateWarning, analyse, reproduction_number, simulate
from hivmodels.analyses.bifurcation import bifurcate
from hivmodels.claims.ledger import read
from hivmodels.exact.algebra import vanishes
from hivmodels.papers.udoo import bounds, elimination, equilibria, picard, printed
from hivmodels.papers.udoo.claims import CLAIMS
from hivmodels.papers.udoo.sliders import LIVE
from hivmodels.papers.udoo.system import (
    BISTABLE,
    COUNTS,
    DOMAIN,
    NOTATION,
    PRINTED,
    SEXES,
    SHARES,
    VARIABLES,
    both,
    field,
)
from hivmodels.proofs.dynamics import invariance, threshold_theorem
from hivmodels.released import udoo as released

BY_LOCATION = {claim.location: claim for claim in CLAIMS}
NOT_HOLDING = {
    "typo": "(1.19); (1.23); (1.26); §2, f_1 to f_6; (2.4)",
    "undetermined": "Title; §1.2; Figure 1; (1.11), (1.12); (2.4.6); §2, other bounds; §2, norm of f; §3",
}


def test_the_verdicts():
    expected = {place: verdict for verdict, places in NOT_HOLDING.items() for place in places.split("; ")}
    found = {claim.location: claim.run() for claim in CLAIMS}
    assert {place: f.verdict for place, f in found.items() if f.verdict != "holds"} == expected
    assert [place for place, f in found.items() if "did not go through" in f.evidence] == []


@pytest.mark.parametrize("location", ["Theorem 2.1, (2.1)", "§2, result"])
@pytest.mark.parametrize("change", [{"l_21": "0"}, {"M_1": "0"}, {"M_4": "b"}, {"h": "1000*phi/M"}])
def test_the_conclusion_reads_each_kind_of_printed_constant(location, change):
    claim = BY_LOCATION[location]
    assert replace(claim, printed=claim.printed | change).run().verdict == "undetermined"


@pytest.mark.parametrize(
    ("limits", "verdict"), [((0, 1), "holds"), ((-1, 1), "holds"), ((-1.1, 1), "typo"), ((0, 2), "undetermined")]
)
def test_the_region_is_judged_by_its_limits(limits, verdict):
    assert BY_LOCATION["(2.4)"].check(limits).verdict == verdict


def test_one_error_is_decisive():
    assert [claim.location for claim in CLAIMS if claim.decisive and claim.run().verdict != "holds"] == ["(1.26)"]


@pytest.mark.parametrize("location", ["(1.19)", "(1.23)", "(1.26)", "§2, f_1 to f_6"])
def test_an_erratum_quotes_the_faulty_terms_and_its_correction_mends_them(location):
    claim = BY_LOCATION[location]
    mended = dict(claim.printed)
    for slip in claim.check.slips:
        assert slip.wrong in claim.run().printed and slip.right in claim.run().correction
        mended = {name: form.replace(slip.wrong, slip.right) for name, form in mended.items()}
    finding = claim.check(mended)
    assert (finding.verdict, finding.correction) == ("holds", "")


def test_the_model_file_is_the_printed_equations_in_counts():
    assert all(vanishes(COUNTS.inline(read(form)) - COUNTS.rhs[name]) for name, form in printed.COUNTS.items())


def test_the_printed_model_is_the_printed_system():
    assert (PRINTED.states, PRINTED.parameters, PRINTED.initial) == (SHARES.states, SHARES.parameters, SHARES.initial)
    for name, form in printed.GOVERNING.items():
        excess = read(f"2*alpha_0*{name}*(1 - {name})" if name[0] == "i" else "0")
        assert vanishes(field(PRINTED)[name] - read(form))
        assert vanishes(field(PRINTED)[name] - field(SHARES)[name] - excess)


@pytest.mark.parametrize(("model", "sign"), [(SHARES, 1), (PRINTED, -1)])
@pytest.mark.filterwarnings("ignore::hivmodels.NegativeStateWarning")
def test_both_systems_against_another_solver(model, sign):
    alpha = 0.1 * np.exp(-1.6)

    def rates(_, x):
        i, v, r = x.reshape(3, 2)
        force, s = np.array([0.4, 0.8]) * i[::-1] + np.array([0.03, 0.06]) * r[::-1], 1 - i - v - r
        return np.ravel(
            [
                force * s - i * (0.13 + sign * 0.1 * (1 - i) - alpha * r),
                0.02 * s - v * (0.03 - 0.1 * i - alpha * r),
                0.1 * i - r * (0.03 - 0.1 * i + alpha * (1 - r)),
            ]
        )

    expected = solve_ivp(rates, (0, 60), [0.01, 0.01, 0, 0, 0, 0], "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    run = simulate(model, [60])
    assert [run[name][0] for name in VARIABLES] == pytest.approx(expected, abs=1e-7)


def test_the_shares_are_the_counts_over_each_sexs_total():
    counts = simulate(COUNTS, [40]).values.reshape(2, 4)
    assert simulate(SHARES, [40]).values[0] == pytest.approx((counts / counts.sum(axis=1, keepdims=True)).ravel())


def test_only_the_printed_system_leaves_the_simplex():
    assert all(invariance(SHARES, DOMAIN).values())
    assert [step[:3] for step, holds in invariance(PRINTED, DOMAIN).items() if not holds] == ["s_m", "s_f"]
    with pytest.warns(NegativeStateWarning, match="s_f"):
        simulate(PRINTED, np.arange(30))


@pytest.mark.parametrize("model", [PRINTED, SHARES])
def test_l_66_alone_differs_from_the_method_and_fails_only_for_negative_values(model):
    method = bounds.termwise(model)
    assert [name for name, form in printed.LIPSCHITZ.items() if not vanishes(read(form) - method[name])] == ["l_66"]
    regions = ("simplex", "unit cube", "signed cube")
    assert [bounds.not_proved(printed.LIPSCHITZ, model, region) for region in regions] == [[], [], ["l_66"]]


def test_the_sign_error_changes_no_constant():
    assert bounds.termwise(PRINTED) == bounds.termwise(SHARES)
    wrong, right = bounds.guaranteed(PRINTED), bounds.guaranteed(SHARES)
    assert [wrong[name] for name in printed.LIPSCHITZ] == [right[name] for name in printed.LIPSCHITZ]


@pytest.mark.parametrize("setting", [{}, BISTABLE, both(delta=0, sigma=0)])
def test_samples_stay_below_the_proved_bounds_and_come_close(setting):
    model = SHARES.set(**setting)
    proved, seen, method = (
        bounds.guaranteed(model),
        bounds.sampled(model),
        bounds.evaluated(bounds.termwise(model), model),
    )
    assert all(seen[name] - 1e-12 <= proved[name] <= method[name] for name in proved)
    assert all(seen[name] >= 0.97 * proved[name] for name in printed.LIPSCHITZ)


def test_a_slightly_smaller_constant_is_refused():
    slope, least = bounds.evaluated(bounds.bounded(SHARES), SHARES)["l_11"], bounds.guaranteed(SHARES)["l_11"]
    assert least == sympy.Rational(63, 100)  # a_m + b + σ_m + α₀
    assert not bounds.is_bound(least - sympy.Rational(1, 10**9), slope, "simplex")


def test_l_55_covers_for_the_listed_l_66():
    assert bounds.beyond_the_largest(printed.LIPSCHITZ, PRINTED, "signed cube") == []
    assert bounds.beyond_the_largest({"l_66": printed.LIPSCHITZ["l_66"]}, PRINTED, "signed cube") == ["l_66"]


@pytest.mark.parametrize("setting", [{}, {"delta_f": 3}])
def test_the_lipschitz_inequality_in_the_papers_norms_by_numpy(setting):
    model = PRINTED.set(**setting)
    limit = float(bounds.largest(bounds.evaluated(printed.LIPSCHITZ, model), "l"))
    f = sympy.lambdify(bounds.X, [rate.xreplace(NOTATION.values(model)) for rate in field(model).values()])
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 6, 5000))
    assert (np.abs(np.subtract(f(*x), f(*y))).max(axis=0) <= limit * np.abs(x - y).sum(axis=0)).all()


def test_picards_iterates():
    first = picard.iterates(SHARES, 1)[1][0]
    assert first.coef == pytest.approx([0.01, 0.004 * 0.99 - 0.01 * (0.13 + 0.099)])
    promise = picard.promise(SHARES)
    assert promise.h == pytest.approx(0.99 / (3.2 + 0.24 + 0.33 + 0.1 * np.exp(-1.6)))
    errors = picard.errors(SHARES, 6, promise.h)
    assert (np.diff(errors) < 0).all() and errors[-1] < 1e-9


def test_the_exact_iterates_and_their_certificate():
    for polynomial, rounded in zip(picard.exact_iterates(SHARES, 3)[-1], picard.iterates(SHARES, 3)[-1], strict=True):
        assert float(polynomial.eval(2)) == pytest.approx(rounded(2))
    assert BY_LOCATION["Theorem 2.1, (2.1)"].run().strength == "certificate"
    too_small = {name: bound / 1000 for name, bound in bounds.termwise(SHARES).items()}
    verified = [step for step, holds in picard.certify(SHARES, too_small, 2, read("phi/M")).items() if holds]
    assert verified == ["the ball has a positive radius"]


@pytest.mark.parametrize(("model", "formula"), [(SHARES, elimination.R0), (PRINTED, elimination.PRINTED_R0)])
def test_r0_by_formula_and_by_eigenvalue(model, formula):
    uneven = model.set(delta_m=0.07, sigma_f=0.3, c_m=2)
    assert elimination.value(formula, uneven) == pytest.approx(reproduction_number(uneven))
    assert elimination.is_r0(formula, model)
    assert not elimination.is_r0(elimination.R0 + elimination.PRINTED_R0 - formula, model)


def test_the_threshold_theorem_holds_only_with_the_corrected_sign():
    assert all(threshold_theorem(SHARES, DOMAIN).values())
    assert not all(threshold_theorem(PRINTED, DOMAIN).values())


def test_the_lyapunov_function_and_a_wrong_one():
    assert all(elimination.verify_lyapunov_function().values())
    assert not all(elimination.verify_lyapunov_function("i_{x} + r_{x}").values())


def test_the_sufficient_condition():
    model = SHARES.set(**both(delta=0.2, sigma=0.6))
    assert elimination.value(elimination.R0, model) < elimination.value(elimination.R_BAR, model) < 1
    assert simulate(model.start(s_m=0, i_m=1, s_f=0.5, i_f=0.5), [2000]).prevalence[0] < 1e-9
    assert elimination.value(elimination.R_BAR, SHARES.set(**BISTABLE)) > 1
    harmless = SHARES.set(alpha_0=0)
    assert elimination.value(elimination.R_BAR, harmless) == pytest.approx(reproduction_number(harmless))


@pytest.mark.parametrize(
    ("setting", "stabilities"),
    [
        ({}, [True]),
        (BISTABLE, [False, True]),
        (BISTABLE | {"beta_m": 0.06}, [False, True]),
        (both(delta=0.1), []),
        (both(sigma=0), [True]),
        (both(beta_star=0), [True]),
    ],
)
def test_the_exact_count_agrees_with_a_numerical_search(setting, stabilities):
    model = SHARES.set(**setting)
    exact, searched = equilibria.certified_equilibria(model), analyse(model).endemic
    assert [point.stable for point in exact] == [point.stable for point in searched] == stabilities
    assert [p.prevalence for p in exact] == pytest.approx([p.prevalence for p in searched])


def test_the_exact_count_refuses_what_it_does_not_cover():
    with pytest.raises(AnalysisError, match="delta_m > 0"):
        equilibria.certified_equilibria(SHARES.set(delta_m=0))


def test_the_reduction_and_the_gain_slope():
    assert all((equilibria.verify_reduction() | equilibria.verify_gain_slope()).values())
    assert not all(equilibria.verify_gain_slope(equilibria.GAIN_SLOPE + read("1/b")).values())


@pytest.mark.parametrize(("setting", "direction"), [({}, "forward"), (BISTABLE, "backward")])
def test_the_gain_slope_gives_the_direction(setting, direction):
    model = SHARES.set(**setting)
    assert bifurcate(model, "beta_m").direction == direction
    formula = equilibria.GAIN_SLOPE.xreplace(released._MEANS)
    slopes = [float(equilibria.for_sex(formula, *pair).xreplace(NOTATION.values(model))) for pair in SEXES]
    assert [slope > 0 for slope in slopes] == [direction == "backward"] * 2


def test_the_threshold_for_counts():
    uneven = COUNTS.set(delta_m=0.07, sigma_f=0.3, c_m=2)
    assert elimination.value(elimination.R_COUNTS, uneven) == pytest.approx(analyse(uneven).thresholds["counts"])


def test_the_sufficient_condition_is_about_prevalence_only():
    model = COUNTS.set(alpha_0=0, **both(delta=0.15))
    assert elimination.value(elimination.R_BAR, model) < 1 < elimination.value(elimination.R_COUNTS, model)
    run = simulate(model, [1000, 3000])
    assert run.prevalence[1] < run.prevalence[0] / 100 and run.infected[1] > 100 * run.infected[0]


def test_the_presets_do_what_their_labels_say():
    runs = {
        label.partition(": ")[2]: simulate(COUNTS.set(**values), np.arange(50, LIVE.longest + 1, 10))
        for label, values in LIVE.presets.items()
    }

    def directions(label):
        run = runs[label]
        return [set(np.sign(np.diff(series))) for series in (run.prevalence, run.infected, run.total)]

    assert directions("the population shrinks")[2] == {-1}
    assert directions("prevalence and number fall")[:2] == [{-1}, {-1}]
    assert directions("prevalence falls, number grows")[:2] == [{-1}, {1}]


def test_prevalence_and_numbers_part_ways_at_the_bistable_values():
    low, high = (
        simulate(COUNTS.set(**BISTABLE).start(**both(S=5000 - treated, I=0, R=treated)), [1000])
        for treated in (50, 1500)
    )
    assert low.prevalence[0] < 0.001 and low.infected[0] > 5e6
    assert high.prevalence[0] > 0.5 and high.total[0] < 2


def test_the_sufficient_condition_implies_local_stability():
    names = ["b", "alpha_0", "k", *both(delta=0, sigma=0, beta=0, beta_star=0)]
    for values in np.random.default_rng(0).uniform(0.001, 1, (20, len(names))):
        model = SHARES.set(**dict(zip(names, values.round(3).tolist(), strict=True)))
        assert elimination.value(elimination.R0, model) <= elimination.value(elimination.R_BAR, model)
