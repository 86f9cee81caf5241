import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

from hivmodels import AnalysisError, ModelError, analyse, simulate
from hivmodels.analyses.formulas import r0_formula
from hivmodels.catalogue import read_bundled
from hivmodels.exact.algebra import vanishes
from hivmodels.papers.oguntolu import derived, plane, printed, sensitivity, series, theorem_claims
from hivmodels.papers.oguntolu.claims import CLAIMS
from hivmodels.papers.oguntolu.equation_claims import CORRECTED_CUBIC, CORRECTED_SERIES, TRUE_SHARES
from hivmodels.papers.oguntolu.sliders import LIVE
from hivmodels.papers.oguntolu.system import BISTABLE, COUNTS, REDUCED, SHARES, TWO_ENDEMIC, at, expand
from hivmodels.proofs.dynamics import along_solutions, threshold_theorem
from hivmodels.proofs.signs import Domain, is_nonnegative
from hivmodels.released import oguntolu_lyapunov as lyapunov
from hivmodels.syntax.arithmetic import evaluate
from hivmodels.syntax.expressions import TIME, parse

BY_LOCATION = {claim.location: claim for claim in CLAIMS}
NOT_HOLDING = {
    "typo": "(26); §3, expansion; §3, p(−λ); (37); §4, a",
    "gap": "Theorem 1; §3, global stability; Theorem 4; §6",
    "false": "(13); (14); (16)–(18); (19); after (25); §5, solution",
    "undetermined": "after (7); (24); (27); §4, S = x; (39); §5, values; Figure 1; Figure 2; Figure 3; Figure 5",
}


def test_the_verdicts():
    expected = {place: verdict for verdict, places in NOT_HOLDING.items() for place in places.split("; ")}
    found = {claim.location: claim.run().verdict for claim in CLAIMS}
    assert {place: verdict for place, verdict in found.items() if verdict != "holds"} == expected


@pytest.mark.parametrize(
    ("location", "other"),
    [
        ("(13)", (REDUCED.rhs, printed.P_1)),
        ("(14)", (REDUCED.rhs, printed.P_2)),
        ("(16)–(18)", TRUE_SHARES),
        ("(19)", TRUE_SHARES),
        ("after (25)", ("-n", {"alpha_2": "0"})),
        ("(24)", printed.JACOBIAN_AT_P_2 | {"J[3,3]": "-n"}),
        ("(26)", printed.CUBIC | CORRECTED_CUBIC),
        ("(37)", {"x_1": CORRECTED_SERIES["x_1"]}),
        ("(39)", {"z_1": CORRECTED_SERIES["z_1"]}),
        ("§4, a", {"a": "alpha_2/alpha_1"}),
        ("§5, solution", REDUCED.rhs),
        ("§5, values", REDUCED.values),
    ],
)
def test_the_checks_that_fail_accept_what_is_true(location, other):
    assert BY_LOCATION[location].check(other).verdict == "holds"


def test_the_dropped_term_and_the_four_conclusions_with_new_proofs_are_decisive():
    decisive = {claim.location: claim.run().verdict for claim in CLAIMS if claim.decisive}
    new_proofs = dict.fromkeys(["Theorem 1", "§3, global stability", "Theorem 4", "§6"], "gap")
    assert decisive == {"(16)–(18)": "false"} | new_proofs


def test_a_sentence_is_false_only_if_no_assumption_makes_it_true():
    check = BY_LOCATION["Figure 6"].check
    reversed_sentence = check(("k", "z", -1))
    assert reversed_sentence.verdict == "false"
    assert reversed_sentence.correction == "A higher k gives more treated people."
    # These two fail at first and at the baseline, and are true at some later time for other values.
    for number in (3, 5):
        finding = check(printed.SENTENCES[number])
        assert finding.verdict == "undetermined" and "the opposite sign" in finding.evidence


@pytest.mark.parametrize("number", [4, 6])
def test_the_sentences_that_hold_survive_a_longer_time_axis(number):
    for values in sensitivity.SETTINGS.values():
        assert sensitivity.when_true(printed.SENTENCES[number], REDUCED.set(**values), 100) == "always"


def test_theorem_3_needs_an_endemic_state():
    assert BY_LOCATION["Theorem 3"].run().evidence.endswith("R_0 = 0.714 and one root is +0.110.")


def test_the_endemic_state_is_locally_stable_for_all_values():
    assert all(lyapunov.verify_routh_hurwitz().values())


def test_the_corrections_quote_the_right_r_0_and_functions_that_work():
    assert vanishes(parse(theorem_claims.R_0_AS_QUOTED) - derived.R_0)
    assert all(lyapunov.verify_disease_free(theorem_claims.DISEASE_FREE_FUNCTION).values())
    assert all(lyapunov.verify_endemic(theorem_claims.ENDEMIC_FUNCTION).values())


def test_the_model_file_has_the_papers_condition_which_is_r_0_below_1():
    margin = derived.write_out_q(parse("n*q_3 - sigma*q_2"))
    left, right = read_bundled("oguntolu-reduced").theorems[0]["if"].split(">")
    assert vanishes(REDUCED.inline(parse(left) - parse(right) - expand(margin)))
    assert vanishes(margin - parse("m*n") * (1 - derived.R_0))


def test_the_eigenvalues_without_infection_are_real():
    assert vanishes(parse(printed.DISCRIMINANT) - parse("(n - q_3)^2 + 4*sigma*q_2"))


def test_model_a_can_stay_endemic_under_the_papers_condition():
    # The proportions do not depend on μ. With μ = b, the example has R_0 = R_p.
    model = COUNTS.set(**BISTABLE).set(mu=BISTABLE["b"])
    assert at(derived.R_0, model) < 1 and at(derived.R_P, model) < 1
    assert any(point.stable for point in plane.certified_equilibria(model))


def test_a_lyapunov_function_with_the_wrong_weight_is_refused():
    assert not all(lyapunov.verify_disease_free("x - b/mu*log(x) + y + z").values())
    assert not all(lyapunov.verify_endemic(lyapunov.ENDEMIC.replace("alpha_2", "alpha_1")).values())


def test_prevalence_can_fall_while_the_number_infected_grows():
    model = COUNTS.set(c=0.6, c_prime=1)
    expected = {"counts": float(at(derived.R_N, model)), "proportions": float(at(derived.R_P, model))}
    assert analyse(model).thresholds == pytest.approx(expected)
    assert expected["proportions"] < 1 < expected["counts"]
    run = simulate(model, [100])
    assert run.infected[0] > 1e8 and run.prevalence[0] < 1e-6


def test_in_the_bistable_case_numbers_and_prevalence_go_opposite_ways():
    model = COUNTS.set(**BISTABLE)
    small = simulate(model.start(S=920, I=20, R=60), [1000])
    large = simulate(model.start(S=750, I=60, R=190), [400, 500])
    assert small.infected[0] > 2000 and small.prevalence[0] < 0.002
    assert large.total[1] < 1 and large.prevalence[1] > 0.6
    growth = np.log(large.infected[1] / large.infected[0]) / 100
    assert growth == pytest.approx(plane.certified_equilibria(model)[-1].growth, rel=0.05)


def test_the_number_infected_falls_below_its_threshold():
    change = along_solutions(expand(parse("I + alpha_2/n*R")), COUNTS.rhs)
    assert is_nonnegative(expand(parse("m*I") * (derived.R_N - 1)) - change)


def test_each_preset_does_what_its_label_says():
    def model(label):
        return COUNTS.set(**{name: value for name, value in LIVE.presets[label].items() if name != "until"})

    run = simulate(model("Model A: prevalence falls, numbers grow"), [0, 10, 20])
    assert (np.diff(run.prevalence) < 0).all() and (np.diff(run.infected) > 0).all()
    assert all(at(r, model("above all three thresholds")) > 1 for r in (derived.R_0, derived.R_N, derived.R_P))


@pytest.mark.parametrize(
    ("number", "setting", "direction"),
    [(1, {}, 1), (1, {"c": 1e-9}, -1), (2, {}, -1), (4, {}, -1), (5, {}, 1), (6, {}, 1)],
)
def test_the_captions_are_true_of_both_panels_up_to_the_horizon_that_they_name(number, setting, direction):
    parameter, state, _ = printed.SENTENCES[number]
    times, column = np.linspace(0.5, 10, 20), REDUCED.states.index(state)
    models = [REDUCED.set(**setting, **{parameter: factor * REDUCED.values[parameter]}) for factor in (0.5, 1, 2)]
    for solver in (sensitivity.solve, lambda model, times: series.partial_sums(model, times, 1)[1]):
        assert (direction * np.diff([solver(model, times)[:, column] for model in models], axis=0) > 0).all()


def test_the_two_models_share_their_values():
    assert COUNTS.values == REDUCED.values
    assert tuple(COUNTS.initial_values.values()) == tuple(REDUCED.initial_values.values()) == (4, 1, 0)
    from_paper = {name: value for name, value in COUNTS.values.items() if COUNTS.note(name).source == "paper"}
    assert from_paper.items() <= printed.VALUES.items()


@pytest.mark.parametrize(("model", "formula"), [(REDUCED, derived.R_0), (SHARES, derived.R_P)])
def test_each_threshold_is_that_of_the_next_generation_matrix(model, formula):
    assert vanishes(r0_formula(model) - expand(formula))
    assert all(threshold_theorem(model, Domain.of(model, positive=["b", "mu"])).values())


def test_the_equilibria_against_a_numerical_search():
    (found,) = analyse(REDUCED).endemic
    assert found.stable
    assert found.state == pytest.approx({n: float(at(value, REDUCED)) for n, value in derived.equilibria()[1].items()})


def test_the_true_proportions_against_another_solver():
    def rates(_, state):
        S, I, R = state
        N, alpha = S + I + R, 0.2 * np.exp(-2)
        new = (0.1 * I + 0.025 * R) * S / N
        return [0.5 * N - new - 0.1 * S, new - 0.7 * I, 0.4 * I - (0.1 + alpha) * R]

    end = solve_ivp(rates, (0, 5), [4, 1, 0], method="DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    assert simulate(COUNTS, [5]).values[0] == pytest.approx(end)
    assert simulate(SHARES, [5]).values[0] == pytest.approx(end / end.sum())


@pytest.mark.parametrize(
    ("setting", "above", "stable"), [(BISTABLE, False, [False, True]), (TWO_ENDEMIC, True, [True, False, True])]
)
def test_the_counterexamples_by_certificate_and_by_search(setting, above, stable):
    model = COUNTS.set(**setting)
    certified, searched = plane.certified_equilibria(model), analyse(model).endemic
    assert bool(at(derived.R_P, model) > 1) == above
    assert [point.stable for point in certified] == [point.stable for point in searched] == stable
    assert [point.prevalence for point in certified] == pytest.approx([point.prevalence for point in searched])


def test_the_exact_count_refuses_an_irrational_death_rate():
    with pytest.raises(AnalysisError, match="rational"):
        plane.certified_equilibria(COUNTS)


def test_dulac_needs_the_right_multiplier():
    assert all(plane.verify_plane().values())
    assert not all(plane.verify_plane("1/(y*z)").values())


def test_harmless_treated_people_start_no_epidemic_above_the_threshold():
    model = SHARES.set(c=2, c_prime=0)
    assert at(derived.R_P, model) > 1
    without, seeded = (simulate(model.start(x=0.5, y=y, z=0.5 - y), [50]).prevalence[0] for y in (0, 0.25))
    assert without < 1e-9 < 0.4 < seeded


def test_the_sentences_that_turn_on_omitted_values():
    spans = {number: sensitivity.by_setting(sentence) for number, sentence in printed.SENTENCES.items()}
    assert [number for number in spans if spans[number]["c = 0, as printed"] == "always"] == [1, 2, 4, 6]
    assert (spans[3]["β′ = 0.05"], spans[3]["σ = 1, β′ = 0.1"]) == ("7.4 to 10", "3.8 to 10")
    assert (spans[5]["our values"], spans[5]["c = 0, c′ = β′ = 1"]) == ("never", "4.2 to 6.4")


def test_the_short_forms_in_the_chapter():
    cubic = derived.endemic_cubic()
    for name, short in {"A_2": "r_1*(n + r_5) + r_2*r_4", "A_3": "m*n*r_4"}.items():
        assert vanishes(derived.write_out_r(cubic[name] - parse(short)))

    change = along_solutions(derived.write_out_r(parse(lyapunov.ENDEMIC)), derived.RATES)
    change = derived.at_state(change, {"x": "phi_1*u", "y": "phi_2*v", "z": "phi_3*w"})
    loss = parse("phi_1*(mu + alpha_1*phi_2)*(u + 1/u - 2) + alpha_2*phi_1*phi_3*(1/u + u*w/v + v/w - 3)")
    assert vanishes(derived.write_out_r(change + loss))

    for zero in ("p_1 - c_0*(Y + a*a_1)/mu", "p_2 - c_1*(Y + a*a_1)", "p - p_1 - p_3 - p_4"):
        assert vanishes(derived.write_out(parse(zero), printed.CONSTANTS))

    def E(r, d):
        return f"(exp(-({r})*t) - exp(-{d}*t))/({d} - ({r}))"

    short = {
        "x_1": f"-(Y + a*a_1)*(c_1*{E('m', 'mu')} + c_0*{E('m + mu', 'mu')})"
        f" - a*b_0*(c_1*{E('n', 'mu')} + c_0*{E('n + mu', 'mu')})",
        "z_1": f"sigma*(p*{E('m', 'n')} - p_1*{E('m + mu', 'n')} - p_3*{E('n + mu', 'n')} - p_4*t*exp(-n*t)"
        f" + p_2*({E('m', 'n')} - t*exp(-m*t))/(m - n))",
    }
    assert BY_LOCATION["(37)"].check.wrong(short) == []


def test_the_first_order_terms_at_reference_values():
    values = series.values_of(REDUCED.start(z=0.3)) | {"t": 2}
    found = [evaluate(series.exact_terms(1)[name], values) for name in ("x_1", "y_1", "z_1")]
    assert found == pytest.approx([-4.83615, 2.61364, 1.45075], abs=5e-6)


@pytest.mark.parametrize(("relation", "setting"), [({}, {}), *series.RESONANCES.values()])
def test_the_closed_forms_solve_their_equations_at_every_resonance(relation, setting):
    order = 2 if relation else 1  # the general second order is slow to differentiate
    terms = series.exact_terms(order, relation)
    for name, rate in series.hierarchy(order).items():
        assert vanishes(terms[name].diff(TIME) - derived.at_state(rate, terms | relation))
    model = REDUCED.set(**setting).start(z=0.3)
    assert series.exact_sum(model, 2, 2, relation) == pytest.approx(series.partial_sums(model, [2], 2)[2, 0])


def test_each_order_gains_a_power_of_the_small_parameter():
    coarse, fine = (series.errors(series.with_contact(REDUCED, small), [2], 3)[:, 0] for small in (0.02, 0.01))
    assert np.log2(coarse / fine) == pytest.approx([1, 2, 3, 4], abs=0.1)


def test_the_series_for_y_tends_to_zero_where_y_does_not():
    assert np.abs(series.partial_sums(REDUCED, [400], 4)[:, 0, 1]).max() < 1e-9
    assert simulate(REDUCED, [400])["y"][0] > 0.1


def test_the_series_refuses_transmission_by_the_treated_alone():
    with pytest.raises(ModelError, match="cannot be 0"):
        series.partial_sums(REDUCED.set(c=0), [1], 1)


@pytest.mark.parametrize(("parameter", "state", "_"), printed.SENTENCES.values())
def test_the_early_effects_against_the_solver(parameter, state, _):
    time, step = 0.05, 0.01
    low, high = (simulate(REDUCED.set(**{parameter: REDUCED.values[parameter] + h}), [time]) for h in (-step, step))
    effect = at(sensitivity.early_effect(parameter, state), REDUCED).subs({"x": 4, "y": 1, TIME: sympy.S(time)})
    assert (high[state][0] - low[state][0]) / (2 * step) == pytest.approx(float(effect), rel=0.1)


def test_the_sentence_on_figure_1_depends_on_who_is_more_infectious():
    sentence = printed.SENTENCES[1]
    models = (REDUCED, REDUCED.set(c_prime=0.8), REDUCED.set(c=0, c_prime=0))
    assert [sensitivity.when_true(sentence, model, 10) for model in models] == ["never", "always", "no effect"]
