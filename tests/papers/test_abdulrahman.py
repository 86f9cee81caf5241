from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hivmodels import AnalysisError, analyse, reproduction_number, simulate
from hivmodels.analyses.bifurcation import bifurcate, threshold_value
from hivmodels.claims.ledger import read
from hivmodels.papers.abdulrahman import derived, equilibria, global_stability, printed
from hivmodels.papers.abdulrahman.claims import CLAIMS
from hivmodels.papers.abdulrahman.figure_claims import count_growth_rate, r_counts, rate_for_coverage, reproduces
from hivmodels.papers.abdulrahman.sliders import LIVE
from hivmodels.papers.abdulrahman.system import (
    BISTABLE,
    CONTROLS,
    COUNTEREXAMPLE,
    COUNTS,
    SHARES,
    THREE_EQUILIBRIA,
    all_controls,
    expand,
)
from hivmodels.proofs import vanishes
from hivmodels.released import abdulrahman_elimination as elimination

NOT_HOLDING = {
    "typo": "(3.8); (3.14); §3.3, sign of m_5; §3.3, last inequality; §3.4, (H1); (3.19); §3.6, w; "
    "§3.6, a; §3.6, b; §3.6, elimination; §4.1, fold; Figure 1; Figure 2",
    "gap": "(3.5); (3.13); Theorem 1; §3.5; §4.1, Figure 1; §5, cause; Abstract, adults; Abstract, children and AIDS",
    "false": "§3.3, eigenvalues; Theorem 2; Remark; Theorem 5; §4.1, Figure 2; "
    "§3.4, (H2); §3.6, sign of a; Abstract, condoms",
    "undetermined": "§1; §2; §3.6, two equilibria; §3.6, above the threshold; §5, whom to treat",
}


def test_the_verdicts():
    expected = {place: verdict for verdict, places in NOT_HOLDING.items() for place in places.split("; ")}
    found = {claim.location: claim.run().verdict for claim in CLAIMS}
    assert {place: verdict for place, verdict in found.items() if verdict != "holds"} == expected


def test_each_slip_that_changes_a_conclusion_is_counted_once():
    assert [claim.location for claim in CLAIMS if claim.decisive and claim.run().verdict != "gap"] == [
        "Theorem 2",
        "Theorem 5",
        "§4.1, Figure 2",
        "Abstract, condoms",
    ]


def test_the_conclusions_that_stand_with_a_new_proof():
    assert [claim.location for claim in CLAIMS if claim.decisive and claim.run().verdict == "gap"] == [
        "(3.5)",
        "Theorem 1",
        "§3.5",
        "§4.1, Figure 1",
        "Abstract, adults",
        "Abstract, children and AIDS",
    ]


@pytest.mark.parametrize(
    ("location", "value", "advice"), [("Figure 1", "1.706", "the number"), ("Figure 2", "1.867", "the controls")]
)
def test_a_wrong_caption_gets_the_value_for_its_controls_and_one_recommendation(location, value, advice):
    (claim,) = (claim for claim in CLAIMS if claim.location == location)
    assert f"R_C = {value}." in claim.run().correction
    assert f"We recommend correcting {advice}" in claim.run().evidence


@pytest.mark.parametrize(("level", "treatment", "condoms"), [(0.25, 1.77, 1.48), (0.5, 1.52, 1.11), (0.75, 1.02, 0.74)])
def test_condoms_do_better_than_treatment_at_equal_coverage(level, treatment, condoms):
    assert reproduction_number(COUNTS.set(tau_x=rate_for_coverage(level))) == pytest.approx(treatment, abs=0.005)
    assert reproduction_number(COUNTS.set(tau_c=level)) == pytest.approx(condoms, abs=0.005)


def test_figure_2s_list_with_its_values_exchanged_lies_between_the_thresholds():
    controls = dict.fromkeys(("tau_c", "tau_w", "tau_x"), 0.1)
    assert reproduction_number(COUNTS.set(**controls)) < 1 < r_counts(controls)


def test_the_model_file_is_the_printed_system():
    assert all(vanishes(COUNTS.inline(expand(read(printed.COUNTS[name]))) - f) for name, f in COUNTS.rhs.items())


@pytest.mark.parametrize(
    ("controls", "expected"),
    [
        ({"tau_w": 0.25}, 1.85403),
        ({"tau_x": 0.01, "tau_z": 0.1}, 1.70621),
        ({"tau_y": 0.1, "tau_z": 0.1}, 1.86690),
        (all_controls(0.5), 0.31974),
        (BISTABLE, 0.855145),
    ],
)
def test_r_c_by_formula_and_by_eigenvalue(controls, expected):
    model = COUNTS.set(**controls)
    assert [float(derived.at(derived.r_c(), model)), reproduction_number(model)] == pytest.approx(
        [expected] * 2, abs=5e-6
    )


def test_other_reference_values():
    assert float(derived.at(read(printed.R_C["R_C"]), COUNTS.set(tau_w=0.25))) == pytest.approx(1.90515, abs=5e-6)
    births_in_f = replace(COUNTS.set(**all_controls(0.5)), new_infections={})
    assert reproduction_number(births_in_f) == pytest.approx(0.34411, abs=5e-6)
    assert threshold_value(COUNTS, "tau_c") == pytest.approx(0.574813, abs=5e-7)
    assert threshold_value(COUNTS, "tau_x") == pytest.approx(0.104783, abs=5e-7)
    matches = [reproduces(curve) for curves in printed.CAPTIONS.values() for curve in curves]
    assert (len(matches), sum(matches)) == (23, 21)


def test_figure_2_grows_in_counts_and_shrinks_in_proportion():
    run = simulate(COUNTS.set(**all_controls(0.1)), [3000, 3001])
    assert np.log(run.infected[1] / run.infected[0]) == pytest.approx(0.00672, abs=5e-6)
    assert count_growth_rate(all_controls(0.1)) == pytest.approx(0.00672, abs=5e-6)
    assert run.prevalence[1] < run.prevalence[0] < 1e-6


def test_the_count_threshold_is_where_counts_stop_growing():
    assert [(r_counts(all_controls(x)) > 1, count_growth_rate(all_controls(x)) > 0) for x in (0.129, 0.131)] == [
        (True, True),
        (False, False),
    ]


def test_simulation_matches_the_printed_equations_under_another_solver():
    def rates(_, x):
        S_U, S_F, I_U, I_F, T_U, T_F, A_U, A_F = x
        born, caught, e = (
            0.027 * 0.25 * (I_F + 0.733 * T_F),
            0.2 * 0.92 * (I_F + 0.05 * T_F) * S_F / sum(x),
            0.085,
        )
        moves = [
            0.027 * sum(x) - born - 0.067 * S_U,
            0.067 * S_U - caught,
            born - (e + 1.091) * I_U,
            caught - (e + 0.05) * I_F,
            e * (I_U + A_U) - 0.067 * T_U,
            0.067 * T_U + e * (I_F + A_F),
            1.091 * I_U - (e + 0.923) * A_U,
            0.05 * I_F - (e + 0.923) * A_F,
        ]
        return np.array(moves) - 0.016 * x

    reference = solve_ivp(rates, (0, 100), list(COUNTS.initial_values.values()), "DOP853", rtol=1e-11, atol=1e-11)
    assert simulate(COUNTS.set(**all_controls(0.1)), [100]).values[0] == pytest.approx(reference.y[:, -1], rel=1e-7)


def random_models(count):
    rng = np.random.default_rng(1)
    for _ in range(count):
        values = dict(zip((*CONTROLS, "sigma_F", "eta"), rng.uniform(0.01, 1, 7).round(2), strict=True))
        yield COUNTS.set(**values | {"tau_x": values["tau_x"] / 20, "tau_z": values["tau_z"] / 20})


@pytest.mark.parametrize("model", list(random_models(8)))
def test_exact_and_floating_point_methods_agree(model):
    model = model.set(p=round(0.97 * threshold_value(model, "p"), 6))
    exact, found = equilibria.certified_equilibria(model), analyse(model, "p")
    assert [(pytest.approx(e.prevalence), e.stable) for e in exact] == [(e.prevalence, e.stable) for e in found.endemic]
    assert (derived.at(equilibria.backward_criterion(), model) > 0) == (found.bifurcation.a > 0)
    assert equilibria.certified_folds(model) == pytest.approx(sorted(fold.r0 for fold in found.bifurcation.folds))


def test_the_search_finds_all_three_equilibria_above_the_threshold():
    model = COUNTS.set(**THREE_EQUILIBRIA)
    exact = [point.prevalence for point in equilibria.certified_equilibria(model)]
    assert [point.prevalence for point in analyse(model).endemic] == pytest.approx(exact)
    assert len(exact) == 3


def test_the_reduction_solves_the_equations_and_knows_its_limits():
    assert all(equilibria.verify_reduction().values())
    with pytest.raises(AnalysisError, match="some flow into treatment"):
        equilibria.certified_equilibria(COUNTS)


def test_the_repaired_theorems_are_silent_wherever_there_is_bistability():
    near_fold = COUNTS.set(**BISTABLE | {"p": 0.012})
    assert bifurcate(near_fold, "p").folds[0].value < 0.012
    assert elimination.largest_death_weight(near_fold) > 1  # so R_C < s_F* alone would not do
    assert not elimination.dies_out_from_every_start(near_fold)
    assert not global_stability.prevalence_vanishes(near_fold)
    assert not global_stability.threshold_is_enough(near_fold)


def test_every_step_of_the_repaired_theorem_is_proved():
    assert [step for step, verified in global_stability.verify_proof().items() if not verified] == []
    assert all(elimination.verify_lyapunov_function().values())
    assert global_stability.threshold_is_enough(COUNTS)
    assert not global_stability.threshold_is_enough(COUNTS.set(theta=1))


def test_the_limit_on_eta_cannot_be_raised(monkeypatch):
    monkeypatch.setattr(global_stability, "ETA_LIMIT", global_stability.ETA_LIMIT * 11 / 10)
    steps = global_stability.verify_proof.__wrapped__()
    assert [step for step, verified in steps.items() if not verified] == [
        "r_2 is the largest r if η is within its limit"
    ]


def test_part_one_reaches_beyond_the_limit_on_eta():
    model = COUNTS.set(eta=0.4, tau_c=0.9, tau_x=0.5)
    assert global_stability.prevalence_vanishes(model) and not global_stability.threshold_is_enough(model)
    assert not global_stability.prevalence_vanishes(COUNTS)


@pytest.mark.parametrize("seed", range(6))
def test_the_lyapunov_function_falls_just_below_the_threshold(seed):
    rng = np.random.default_rng(seed)
    model = SHARES.set(**dict(zip(CONTROLS, rng.uniform(0, 1, 5).round(2) ** 2, strict=True)))
    model = model.set(p=round(0.99 * threshold_value(model, "p"), 6))
    assert global_stability.prevalence_vanishes(model) and not elimination.dies_out_from_every_start(model)
    assert global_stability.large_epidemic_number(model) < reproduction_number(model)

    start = dict(zip(model.states, rng.dirichlet(np.full(8, 0.5)), strict=True))
    start |= {"s_U": start["s_U"] + start["s_F"], "s_F": 0}  # so q is below s_F* from the first
    run = simulate(model.start(**start), np.geomspace(0.01, 500, 200))
    r, u = (np.array(derived.at(vector, model), dtype=float).ravel() for vector in global_stability.weights())
    x = np.array([run[name] for name in model.infected])
    assert np.all(np.diff(r @ x / (1 - u @ x)) < 0)
    assert np.all(run["s_F"] / (1 - run.prevalence) <= 0.067 / 0.094 + 1e-7)


def test_the_lyapunov_function_can_rise_until_the_age_split_settles():
    model = SHARES.set(**all_controls(0.1))
    run = simulate(model.start(**dict.fromkeys(model.states, 0) | {"s_F": 0.99, "i_F": 0.01}), np.arange(200))
    r, u = (np.array(derived.at(vector, model), dtype=float).ravel() for vector in global_stability.weights())
    x = np.array([run[name] for name in model.infected])
    changes = np.diff(r @ x / (1 - u @ x))
    assert np.all(changes[:10] > 0) and np.all(changes[20:] < 0)


@pytest.mark.parametrize("state", SHARES.states[1:])
def test_prevalence_vanishes_from_each_corner_at_figure_2s_setting(state):
    model = SHARES.set(**all_controls(0.1))
    assert global_stability.prevalence_vanishes(model)
    assert simulate(model.start(**dict.fromkeys(model.states, 0) | {state: 1}), [5000]).prevalence < 1e-8


@pytest.mark.parametrize("model", list(random_models(4)))
def test_an_endemic_equilibrium_exists_above_the_threshold(model):
    assert equilibria.certified_equilibria(model.set(p=round(1.05 * threshold_value(model, "p"), 6)))


def test_the_counterexamples_presets_have_opposite_fates_in_counts_and_prevalence():
    small, large = (
        simulate(LIVE.model.set(**COUNTEREXAMPLE, I_0=preset["I_0"]), [0, 1000])
        for label, preset in LIVE.presets.items()
        if label.startswith("Counterexample")
    )
    assert [*small.prevalence, *large.prevalence] == pytest.approx([0.03, 0, 0.6, 0.5244], abs=1e-4)
    assert small.infected[1] > small.infected[0] and large.total[1] < 1


def test_the_years_that_the_captions_name():
    def run(**controls):
        return simulate(COUNTS.set(**controls), np.arange(201))

    def with_aids(**controls):
        solution = run(**controls)
        return solution["A_U"] + solution["A_F"]

    assert (run().infected.argmax(), run(**all_controls(0.1)).prevalence.argmax()) == (85, 34)
    assert all(run(**{name: x}).infected.argmax() < 90 for name in ("tau_w", "tau_y") for x in printed.LEVELS)
    few_condoms = run(tau_c=0.25)
    assert few_condoms.infected.argmax() == 150 and few_condoms.total[-1] < few_condoms.total[150]
    overtakes = {name: np.flatnonzero(with_aids(**{name: 0.75}) > with_aids())[:1].tolist() for name in CONTROLS}
    assert overtakes == {"tau_c": [], "tau_w": [136], "tau_x": [], "tau_y": [136], "tau_z": [146]}


def test_infected_births_alone_can_make_the_count_grow():
    run = simulate(COUNTS.set(**all_controls(0.5), mu=0.001).set(p=0), [500, 501])
    assert run.infected[1] > run.infected[0]


def test_the_chapter_offers_table_3_1_as_its_defaults():
    chapter = (Path(__file__).parents[2] / "book/abdulrahman.md").read_text(encoding="utf-8")
    assert all(f"\n{name} = {value:g}  #" in chapter for name, value in COUNTS.values.items() if name not in CONTROLS)
