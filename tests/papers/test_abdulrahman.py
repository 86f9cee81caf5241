from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hivmodels import AnalysisError, analyse, reproduction_number, simulate
from hivmodels.analyses.bifurcation import bifurcate, threshold_value
from hivmodels.checks.ledger import read
from hivmodels.papers.abdulrahman import derived, elimination, equilibria, printed
from hivmodels.papers.abdulrahman.claims import CLAIMS
from hivmodels.papers.abdulrahman.figure_claims import count_growth_rate, r_counts, reproduces
from hivmodels.papers.abdulrahman.system import BISTABLE, CONTROLS, COUNTS, SHARES, THREE_EQUILIBRIA, all_controls

BY_LOCATION = {claim.location: claim for claim in CLAIMS}
NOT_HOLDING = {
    "typo": "(3.8); (3.14); §3.3, last inequality; §3.4, (H1); §3.4, (H2); (3.19); §3.6, w; §3.6, a; §3.6, b; "
    "§3.6, elimination; Figure 1",
    "gap": "(3.5); (3.13); Theorem 1",
    "false": "§3.3, eigenvalues; Theorem 2; §3.5; Remark; Theorem 5; Figure 2; §4.1, Figure 2; §4.1, fold; "
    "§3.6, above the threshold; §5, control; §5, cause; Abstract, condoms",
    "undetermined": "§2; §3.6, two equilibria; §4.1, Figure 1",
}


def test_the_verdicts():
    expected = {place: verdict for verdict, places in NOT_HOLDING.items() for place in places.split("; ")}
    found = {claim.location: claim.run().verdict for claim in CLAIMS}
    assert {place: verdict for place, verdict in found.items() if verdict != "holds"} == expected


@pytest.mark.parametrize(
    ("location", "other"),
    [
        ("§2", list(COUNTS.parameters)),
        ("(3.13)", all_controls(0.5)),
        ("§3.3, eigenvalues", {"λ_1": "-K_1"}),
        ("Theorem 2", all_controls(0.5)),
        ("§3.5, bound", "sigma_S + delta*(a_U + a_F)"),
        ("§3.5", BISTABLE),
        ("Remark", {"delta": 0.01}),
        ("Theorem 5", BISTABLE),
        ("§3.6, two equilibria", (False, True)),
        ("§3.6, elimination", all_controls(0.5)),
        ("Figure 1", (printed.Curve({"tau_x": 0.01, "tau_z": 0.1}, 1.706),)),
        ("Figure 4", (printed.Curve({}, 1.852),)),
        ("§4.1, Figure 1", all_controls(0.5)),
        ("§4.1, Figure 2", BISTABLE),
        ("§4.1, fold", printed.Curve(BISTABLE, 0.505)),
        ("§4.1, Figure 5", (False, True, True)),
        ("§5, cause", all_controls(0.5)),
        ("§5, control", all_controls(0.5)),
        ("§3.6, above the threshold", {"tau_x": 0.01}),
        ("Abstract, adults", 0.05),
        ("Abstract, children and AIDS", {"tau_x": 0.75}),
        ("Abstract, condoms", 0.5),
    ],
)
def test_each_check_can_come_out_otherwise(location, other):
    claim = BY_LOCATION[location]
    assert replace(claim, printed=other).run().verdict != claim.run().verdict


@pytest.mark.parametrize(
    ("controls", "expected"),
    [({"tau_w": 0.25}, 1.85403), ({"tau_x": 0.01, "tau_z": 0.1}, 1.70621), ({"tau_y": 0.1, "tau_z": 0.1}, 1.86690),
     (all_controls(0.5), 0.31974), (BISTABLE, 0.855145)],
)  # fmt: skip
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
            0.027 * sum(x) - born - 0.067 * S_U, 0.067 * S_U - caught, born - (e + 1.091) * I_U,
            caught - (e + 0.05) * I_F, e * (I_U + A_U) - 0.067 * T_U, 0.067 * T_U + e * (I_F + A_F),
            1.091 * I_U - (e + 0.923) * A_U, 0.05 * I_F - (e + 0.923) * A_F,
        ]  # fmt: skip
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


def test_the_repaired_theorem_is_silent_wherever_there_is_bistability():
    near_fold = COUNTS.set(**BISTABLE | {"p": 0.012})
    assert bifurcate(near_fold, "p").folds[0].value < 0.012
    assert elimination.largest_death_weight(near_fold) > 1  # so R_C < s_F* alone would not do
    assert not elimination.dies_out_from_every_start(near_fold)


@pytest.mark.parametrize("state", SHARES.infected)
def test_the_repaired_theorem_holds_from_each_corner(state):
    model = SHARES.set(**all_controls(0.5))
    assert elimination.dies_out_from_every_start(model)
    assert simulate(model.start(**dict.fromkeys(model.states, 0) | {state: 1}), [1500]).prevalence < 1e-9


def test_the_chapter_offers_table_3_1_as_its_defaults():
    chapter = (Path(__file__).parents[2] / "book/abdulrahman.md").read_text(encoding="utf-8")
    assert all(f"\n{name} = {value:g}\n" in chapter for name, value in COUNTS.values.items() if name not in CONTROLS)
