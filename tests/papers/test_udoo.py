from dataclasses import replace

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

from hivmodels import AnalysisError, NegativeStateWarning, analyse, reproduction_number, simulate
from hivmodels.analyses.bifurcation import bifurcate
from hivmodels.checks.ledger import read
from hivmodels.core.algebra import vanishes
from hivmodels.papers.udoo import bounds, elimination, equilibria, picard, printed
from hivmodels.papers.udoo.claims import CLAIMS
from hivmodels.papers.udoo.existence_claims import STEEP
from hivmodels.papers.udoo.system import BISTABLE, COUNTS, DOMAIN, PRINTED, SEXES, SHARES, VARIABLES, both, exact, field
from hivmodels.proofs.dynamics import invariance, threshold_theorem

BY_LOCATION = {claim.location: claim for claim in CLAIMS}
NOT_HOLDING = {
    "typo": "(1.19); (1.23); (1.26); §2, f_1 to f_6; (2.4); §3",
    "gap": "§2, result",
    "false": "(2.4.7)",
    "undetermined": "§1.2; (1.11), (1.12); (2.4.6); §2, other bounds; §2, norm of f",
}
BY_DEFINITION = {"B_m": "(c_f*beta_f*I_f + c_f_star*beta_f_star*R_f)/N_m"}


def test_the_verdicts():
    expected = {place: verdict for verdict, places in NOT_HOLDING.items() for place in places.split("; ")}
    found = {claim.location: claim.run() for claim in CLAIMS}
    assert {place: f.verdict for place, f in found.items() if f.verdict != "holds"} == expected
    assert [place for place, f in found.items() if "did not go through" in f.evidence] == []


@pytest.mark.parametrize(
    ("location", "other"),
    [
        ("§1.2", printed.USED_PARAMETERS),
        ("Figure 1", 6),
        ("(1.11), (1.12)", BY_DEFINITION),
        ("(1.13)", "alpha_0*exp(k*T)"),
        ("Theorem 2.1, (2.1)", sympy.Rational(1, 2)),
        ("(2.4)", {"v_m": -1}),
        ("§2, continuity", {"f_1": "b/i_m"}),
        ("§2, constants", {"l_66": "b"}),
        ("(2.4.7)", {}),
        ("§2, other bounds", {name: x for name, x in bounds.termwise(PRINTED).items() if name[0] == "M"}),
        ("§2, norm of f", {"i_m": 50}),
        ("§2, result", printed.LIPSCHITZ),
        ("§3", SHARES),
    ],
)
def test_each_check_can_come_out_otherwise(location, other):
    claim = BY_LOCATION[location]
    usual, changed = claim.run(), replace(claim, printed=other).run()
    assert (changed.verdict, changed.strength) != (usual.verdict, usual.strength)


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
        return np.ravel([
            force * s - i * (0.13 + sign * 0.1 * (1 - i) - alpha * r),
            0.02 * s - v * (0.03 - 0.1 * i - alpha * r),
            0.1 * i - r * (0.03 - 0.1 * i + alpha * (1 - r)),
        ])  # fmt: skip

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
    proved, seen, method = bounds.guaranteed(model), bounds.sampled(model), bounds.at(bounds.termwise(model), model)
    assert all(seen[name] - 1e-12 <= proved[name] <= method[name] for name in proved)
    assert all(seen[name] >= 0.97 * proved[name] for name in printed.LIPSCHITZ)


def test_a_slightly_smaller_constant_is_refused():
    slope, least = bounds.at(bounds.bounded(SHARES), SHARES)["l_11"], bounds.guaranteed(SHARES)["l_11"]
    assert least == sympy.Rational(63, 100)  # a_m + b + σ_m + α₀
    assert not bounds.is_bound(least - sympy.Rational(1, 10**9), slope, "simplex")


@pytest.mark.parametrize("model", [PRINTED.set(**STEEP), SHARES.set(**STEEP)])
def test_the_eigenvalue_beyond_l_by_numpy(model):
    limit = bounds.largest(bounds.at(printed.LIPSCHITZ, model), "l")
    matrix = bounds.jacobian(model).xreplace(bounds.exact(model) | bounds.corner_beyond(limit, model))
    assert np.linalg.eigvals(np.array(matrix, dtype=float)).real.min() < -limit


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
    verified = [step for step, holds in picard.certify(SHARES, too_small, 2).items() if holds]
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
    assert [(p.males + p.females) / 2 for p in exact] == pytest.approx([p.prevalence for p in searched])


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
    formula = equilibria.GAIN_SLOPE.xreplace(equilibria._MEANS)
    slopes = [float(equilibria._for_sex(formula, *pair).xreplace(exact(model))) for pair in SEXES]
    assert [slope > 0 for slope in slopes] == [direction == "backward"] * 2
