"""Outside models on which a checker can be confidently wrong. Each answer is a closed form or another solver's."""

import json
import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

from hivmodels import AccuracyWarning, AnalysisError, IntegrationError, analyse, define, load, simulate, sweep, sweep_r0
from hivmodels.analyses.baseline import Baseline
from hivmodels.claims.positivity import positivity
from hivmodels.claims.stated import stated_claims
from hivmodels.display.plots import plot_bifurcation
from hivmodels.proofs.parts import r0_in_parts
from hivmodels.syntax.arithmetic import evaluate
from hivmodels.syntax.inlining import dependency_order

CASES = Path(__file__).parent / "files/cases"


def case(name):
    return load(CASES / f"{name}.toml")


def findings(model, **claims):
    return [claim.run() for claim in stated_claims(replace(model, claims=claims) if claims else model)]


def sis(incidence, recovery="gamma*I", **parameters):
    equations = {"S": f"mu - {incidence} + {recovery} - mu*S", "I": f"{incidence} - ({recovery}) - mu*I"}
    parameters = {"beta": 0.6, "gamma": 0.1, "mu": 0.1} | parameters
    return define(infected=["I"], parameters=parameters, initial={"S": 0.9, "I": 0.1}, equations=equations)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "verdicts"),
    [
        ("fractional-saturation", "holds holds"),
        ("unit-rate", "false false holds"),
        ("two-strains", "holds holds"),
        ("one-strain-alone", "holds"),
        ("growing", "holds"),
        ("within-host", "holds holds holds false"),
        ("partly-immune", "holds holds"),
        ("reinfection", "holds holds"),
        ("sica", "holds false holds holds false"),
        ("superinfection", "holds holds"),
        ("vector-host", "holds holds holds holds"),
    ],
)
def test_each_claim_gets_its_verdict_and_each_false_one_a_certificate(name, verdicts):
    found = findings(case(name))
    assert [finding.verdict for finding in found] == verdicts.split()
    assert all(finding.strength == "certificate" for finding in found if finding.verdict == "false")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("incidence", "claim", "verdict"),
    [
        ("beta^(k + 1)*S*I", "beta*beta^k/(gamma + mu)", "holds"),
        ("sqrt(beta*k)*S*I", "sqrt(beta)*sqrt(k)/(gamma + mu)", "holds"),
        ("log(1 + beta)*S*I", "(log(k + k*beta) - log(k))/(gamma + mu)", "undetermined"),
        ("beta*S*I", "-beta/(gamma + mu)", "false"),
        ("beta*S*I", "sqrt(-beta)", "undetermined"),
        ("beta*S*I", "beta/(gamma + mu + 1e-10)", "false"),
        ("beta*S*I", "min(beta, 1e30)/(gamma + mu)", "undetermined"),
        ("beta*S*I", "(beta - mu)/gamma", "undetermined"),
        ("sqrt((beta - k)^2)*S*I", "(k - beta)/(gamma + mu)", "false"),
    ],
)
def test_a_formula_holds_only_if_proved_and_is_false_only_with_a_counterexample(incidence, claim, verdict):
    assert findings(sis(incidence, k=2), r0=claim)[0].verdict == verdict


def test_a_search_that_finds_nothing_is_no_grounds():
    assert findings(sis("beta*S*I/(1 + sqrt(I))", beta=0.1), endemic={"I": 0.3})[0].verdict == "undetermined"
    assert findings(sis("beta*S*I", beta=0.1), endemic={"I": 0.3})[0].verdict == "false"


def test_an_equilibrium_of_another_population_size_is_not_this_ones():
    model = replace(case("large-start").set(beta=4), claims={}).set(c=0)
    claims = [{"S": "(gamma + c)/beta", "I": "2 - gamma/beta"}, {"S": 0.25, "I": 0.75}, {"S": 0.25, "I": 0.35}]
    assert [finding.verdict for finding in findings(model, endemic=claims)] == ["false", "holds", "false"]


def test_r0_in_a_claim_is_the_papers_own_even_if_that_is_wrong():
    state = {"S": "1/R0", "I": "1 - 1/R0"}
    for r0, verdict in (("beta/(gamma + mu)", "holds"), ("beta/gamma", "false")):
        assert findings(sis("beta*S*I"), r0=r0, endemic=state)[1].verdict == verdict


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "r0", "thresholds"),
    [
        ("growing", 0.9, {"counts": 1.125, "proportions": 0.9}),
        ("within-host", math.sqrt(72 / 23), {"cycle": 72 / 23}),
        ("partly-immune", 0.75, {"basic": 2.5}),
        ("capped-treatment", 0.5 / 0.22, {}),
    ],
)
def test_the_meanings_of_r0_that_differ(command, name, r0, thresholds):
    found = json.loads(command("analyse", CASES / f"{name}.toml", "--json")[1])
    assert (found["r0"], found["thresholds"]) == (pytest.approx(r0), pytest.approx(thresholds))


def test_the_reader_is_told_when_numbers_grow_while_prevalence_falls():
    assert "number infected grows while prevalence falls" in " ".join(analyse(case("growing")).notes)
    assert "number infected grows" not in " ".join(analyse(case("growing").set(beta=0.1)).notes)
    assert "for the number infected" in findings(case("growing"))[0].evidence


def test_another_valid_split_holds():
    """With relapse counted as new infection, K has the eigenvalues of a 2 by 2 matrix."""
    model = define(
        infected=["I", "T"],
        parameters={"beta": 0.5, "tau": 0.3, "rho": 0.2, "mu": 0.1},
        initial={"S": 1, "I": 0, "T": 0},
        equations={"S": "mu - mu*S - beta*S*I", "I": "beta*S*I + rho*T - (tau + mu)*I", "T": "tau*I - (rho + mu)*T"},
    )
    (found,) = findings(model, r0="(beta + tau*rho/(rho + mu))/(tau + mu)")
    assert (found.verdict, found.strength) == ("holds", "identity")
    assert "T·ρ" in found.evidence


def test_every_result_uses_the_full_population():
    found = analyse(case("large-start").set(beta=4), "beta")
    assert (found.r0, found.disease_free.stable, found.disease_free.state["S"]) == (pytest.approx(4 / 3), False, 1)
    assert (found.bifurcation.threshold, found.bifurcation.folds[0].value) == pytest.approx((3, 2.08248), rel=1e-5)
    assert sweep_r0(case("large-start"), {"beta": [3, 4]}) == pytest.approx([1, 4 / 3])


def test_the_size_itself_can_be_varied():
    equations = {"S": "I - 0.01*S*I", "I": "0.01*S*I - I"}
    model = define(infected=["I"], parameters={"N": 300}, initial={"S": "N - 50", "I": 50}, equations=equations)
    found = analyse(model, "N").bifurcation
    assert found.threshold == pytest.approx(100)
    assert [p.equilibrium.state["I"] for p in found.branch] == pytest.approx(
        [p.value - 100 for p in found.branch], abs=1e-6
    )


@pytest.mark.parametrize("p", [0.5, 0.97, 0.99])
def test_a_power_below_one_has_no_r0(p):
    with pytest.raises(AnalysisError, match=r"undefined.*I\^p has an infinite slope"):
        analyse(case("power-incidence").set(p=p))


def test_a_power_above_one_has_an_r0_of_zero_and_two_endemic_states():
    assert analyse(case("power-incidence").set(p=1.01)).r0 == 0
    assert analyse(case("power-incidence").set(p=1)).r0 == pytest.approx(0.05 / 0.12)
    found = analyse(sis("beta*S*I^2", beta=1))
    assert [point.prevalence for point in found.endemic] == pytest.approx(sorted(np.roots([1, -1, 0.2])))


@pytest.mark.slow
@pytest.mark.parametrize(("n", "a"), [(0.3, -math.inf), (0.5, -math.inf), (1, -7.48), (1.5, -4.84), (3, -4.84)])
def test_fractional_saturation_is_forward_for_every_power(n, a):
    found = analyse(case("fractional-saturation").set(n=n), "beta").bifurcation
    assert (found.direction, found.a) == ("forward", pytest.approx(a))


@pytest.mark.parametrize("force", ["sqrt(I*J)", "max(I, J)", "sqrt(I^2 + J^2)"])
def test_a_slope_that_depends_on_the_direction_is_no_derivative(force):
    equations = {"S": f"1 - S - S*{force}", "I": f"S*{force} - I", "J": "I - J"}
    with pytest.raises(AnalysisError, match="depends on the direction"):
        analyse(define(infected=["I", "J"], initial={"S": 1, "I": 1, "J": 1}, equations=equations))


def test_a_branch_is_followed_round_the_corner_of_a_cap():
    """The corner is at I = cap, where βS = μ + r. Above it, β = (μI + r·cap)/(I − I²) is least at the fold."""
    folds = analyse(case("capped-treatment"), "beta").bifurcation.folds
    top = math.sqrt(2) - 1
    assert [fold.value for fold in folds] == pytest.approx([0.22 / 0.9, 0.02 * (top + 1) / (top - top**2)], rel=1e-6)


def test_an_empty_group_is_named():
    with pytest.raises(AnalysisError, match="divides by Nb"):
        analyse(case("empty-group"))
    with pytest.raises(IntegrationError, match="divides by Nb"):
        simulate(case("empty-group"), [1])


def verdict_by_state(model):
    return {name: claim.run().verdict for claim in positivity(model) for name in claim.location.split(", ")}


@pytest.mark.slow
def test_positivity_covers_corners_and_changes():
    assert verdict_by_state(case("shared-capacity")) == {
        "I": "false",
        "A": "false",
        "S": "undetermined",
        "T": "undetermined",
    }
    assert verdict_by_state(case("negative-after-change")) == {"S": "false"}
    harvested = define(initial={"X": 5, "Y": 5}, equations={"X": "-X/(X + Y)", "Y": "-2*Y/(X + Y)"})
    assert set(verdict_by_state(harvested).values()) == {"false"}
    refilled = define(initial={"X": 5, "Y": 5}, equations={"X": "-X/(X + Y)", "Y": "2 - Y/(X + Y)"})
    assert verdict_by_state(refilled)["X"] == "undetermined"


@pytest.mark.slow
def test_strains_have_boundary_equilibria_and_invasion_numbers():
    found = analyse(case("superinfection"), "beta1")
    assert [(point.state["I1"], point.state["I2"], point.stable, point.invasion) for point in found.endemic] == [
        (pytest.approx(1 / 3), 0, True, {"I2": pytest.approx(0.8 / (0.6 + 2 / 3))}),
        (0, pytest.approx(0.5), False, {"I1": pytest.approx(1.45 / 0.6)}),
    ]
    assert found.disease_free.invasion == pytest.approx({"I1": 1.5, "I2": 2})
    assert (found.bifurcation.threshold, len(found.bifurcation.branches)) == (None, 3)
    assert len(analyse(case("one-strain-alone")).endemic) == 3


def test_every_disease_free_state_is_listed():
    equations = {"S": "S*(S - 1)*(4 - S) - S*I/8", "I": "S*I/8 - I"}
    found = analyse(define(infected=["I"], initial={"S": 3, "I": 0.1}, equations=equations))
    states = [(point.state["S"], point.stable) for point in (found.disease_free, *found.other_disease_free)]
    assert states == [(pytest.approx(4), True), (0, True), (pytest.approx(1), False)]


@pytest.mark.slow
def test_a_parameter_that_never_reaches_the_threshold_can_be_varied(command):
    status, out, _ = command("analyse", CASES / "sica.toml", "--vary", "omega", "--json")
    found = json.loads(out)["bifurcation"]
    assert (status, found["threshold"], found["direction"], found["hopf"]) == (0, None, None, [])


def test_hopf_points_are_found_and_marked():
    found = analyse(case("waning-in-stages"), "beta")
    assert [point.value for point in found.bifurcation.hopf] == pytest.approx([1.166641, 1.687864], abs=1e-6)
    for point in found.bifurcation.hopf:  # λ = iω solves λ + βI(1 + (1 − (w/(λ + w))⁶)/λ) = 0
        root, force = 2j * np.pi / point.period, (point.value - 1) / 61
        assert abs(root + force * (1 + (1 - (0.1 / (root + 0.1)) ** 6) / root)) < 1e-8
    assert "appear to oscillate" in found.notes[-1]
    assert "oscillate" not in " ".join(analyse(case("unit-rate")).notes + analyse(found.model.set(beta=2)).notes)
    assert "Hopf point" in [line.get_label() for line in plot_bifurcation(found.bifurcation).axes[0].lines]


@pytest.mark.slow
def test_a_change_may_fall_on_or_beside_an_output_time():
    times = np.linspace(0, 10, 101)
    for at in np.arange(1, 100, 3) / 10:
        model = define(
            parameters={"k": 1}, initial={"y": 1}, equations={"y": "-k*y"}, changes=[{"at": at, "set": {"k": 2}}]
        )
        expected = np.exp(-times - np.maximum(times - at, 0))
        assert simulate(model, times)["y"] == pytest.approx(expected, rel=1e-7, abs=0)
        assert sweep(model, {}, times)["y"][0] == pytest.approx(expected, rel=1e-5, abs=0)
    assert simulate(case("change-near-output"), np.linspace(0, 1, 11))["y"][-1] == pytest.approx(math.exp(-1.7))


@pytest.mark.slow
@pytest.mark.parametrize(("beta", "gamma"), [(0.8, 0.2), (0.6, 1 / 3)])
def test_a_trough_of_any_depth_is_followed(beta, gamma):
    times, mu = np.arange(0, 30_001.0, 25), 1 / (60 * 365)

    def in_logarithms(_, y):
        return [mu * 1e6 - beta * y[0] * np.exp(y[1]) / 1e6 - mu * y[0], beta * y[0] / 1e6 - gamma - mu]

    expected = solve_ivp(
        in_logarithms, (0, 30_000), [1e6 - 10, np.log(10)], "DOP853", times, rtol=1e-11, max_step=20
    ).y[0]
    assert simulate(case("deep-trough").set(beta=beta, gamma=gamma), times)["S"] == pytest.approx(expected, rel=1e-4)
    assert sweep(case("deep-trough"), {"beta": beta, "gamma": gamma}, times)["S"][0] == pytest.approx(
        expected, rel=1e-4
    )


def test_the_second_wave_comes_on_its_day():
    run = simulate(case("deep-trough"), np.arange(15_000))
    assert (run["S"][10_950], 1000 + run["I"][1000:].argmax()) == (pytest.approx(404_651.74, abs=0.01), 12_337)


def test_a_trough_outlasts_a_change_and_a_rate_that_cancels():
    changes = [{"at": 1000, "set": {"r": 2}}]
    model = define(parameters={"r": 0}, initial={"y": 1e-9}, equations={"y": "r*(1 - exp(-y)) - y"}, changes=changes)
    assert simulate(model, [2000])["y"] == pytest.approx(1e-9, rel=1e-5, abs=0)


@pytest.mark.slow
def test_a_trough_that_cannot_be_followed_gives_a_warning():
    model = define(parameters={"k": 1}, initial={"y": 1, "z": 1}, equations={"y": "-k*y", "z": "-1"})
    with pytest.warns(UserWarning) as raised:
        simulate(model, [500])
        sweep(model, {"k": [1]}, [500])
    assert sum(warning.category is AccuracyWarning for warning in raised) == 2


@pytest.mark.slow
def test_long_and_steep_expressions_are_analysed():
    names = [f"p{i}" for i in range(3000)]
    model = sis("B*S*I", B="+".join(names), **dict.fromkeys(names, 0.001))
    assert simulate(model, [200])["I"] == pytest.approx(1 - 0.2 / 3)
    steep = sis("exp(-(a + b + c + d + e)^200)*S*I", **dict.fromkeys("abcde", 0.1))
    assert findings(steep, r0="exp(-(a + b + c + d + e)^200)/(gamma + mu)")[0].strength == "identity"


def test_too_many_numbers_are_refused_at_once(command, tmp_path):
    states = [f"x{i}" for i in range(500)]
    tables = ("[initial]", *(f"{x} = 1" for x in states), "[equations]", *(f'{x} = "-{x}"' for x in states))
    (tmp_path / "m.toml").write_text("\n".join(tables))
    status, _, err = command("simulate", tmp_path / "m.toml", "--until", 2_000_000, "--step", 1)
    assert (status, "take a longer step" in err) == (2, True)


@pytest.mark.slow
def test_sweep_needs_no_writable_cache():
    script = (
        "import hivmodels, os; os.environ['HIVMODELS_CACHE'] = os.path.join(os.devnull, 'cache');"
        "print(hivmodels.sweep(hivmodels.define(initial={'y': 1}, equations={'y': '-y'}), {}, [1]).values.item())"
    )
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert float(out) == pytest.approx(math.exp(-1), rel=1e-6)


def test_a_long_r0_is_shown_in_parts_that_add_up_and_columns_stay_apart(command):
    baseline = Baseline.of(load("akinyemi"))
    (formula, parts), values = r0_in_parts(baseline), dict(baseline.model.values)
    for name in dependency_order({name.name: part for name, part in parts.items()}):
        values[name] = evaluate(parts[sympy.Symbol(name)], values)
    assert (len(parts) > 5, evaluate(formula, values)) == (True, pytest.approx(baseline.r0))
    out = command("analyse", CASES / "relapse.toml", "--set=epsilon=1.23456e-5", "--set=gamma=1.23456e-5")[1]
    rows = out.split("V, the other transitions\n")[1].split("\n")[1:4]
    assert [len(row.split()) for row in rows] == [4, 4, 4]


@pytest.mark.parametrize("stages", [4, 7])
def test_the_parts_of_a_long_r0_are_the_times_in_each_stage(stages):
    """With treatment and relapse at every stage. The times are a column of V⁻¹."""
    equations = {"S": "1 - S - f*S"}
    for i in range(stages):
        equations[f"I{i}"] = f"{f'rho*I{i - 1}' if i else 'f*S'} - (rho + tau + mu)*I{i} + phi*A{i}"
        equations[f"A{i}"] = f"{f'sigma*A{i - 1}' if i else 0} + tau*I{i} - (sigma + phi + mu)*A{i}"
    model = define(
        infected=list(equations)[1:],
        parameters={"mu": 0.02, "rho": 0.3, "tau": 1, "phi": 0.1, "sigma": 0.16, "eps": 0.01},
        definitions={"f": " + ".join(f"I{i} + eps*A{i}" for i in range(stages))},
        initial=dict.fromkeys(equations, 1),
        equations=equations,
    )
    baseline = Baseline.of(model)
    (_, parts), values = r0_in_parts(baseline), model.values | {"k_1": 1.32, "k_2": 0.28}
    assert [name.name for name in parts] == [*(f"time_{name}" for name in model.infected), "k_1", "k_2"]
    for name, part in parts.items():
        values[name.name] = evaluate(part, values)
    times = [values[f"time_{name}"] for name in model.infected]
    assert times == pytest.approx(np.linalg.inv(baseline.next_generation.V)[:, 0])


def test_r0_may_be_meant_at_another_disease_free_state():
    model = define(
        infected=["I"],
        parameters={"K": 100, "beta": 0.02, "d": 0.5, "m": 0.6},
        initial={"S": 50, "I": 5, "P": 5},
        equations={"S": "S*(1 - S/K) - beta*S*I - S*P/100", "I": "beta*S*I - d*I", "P": "S*P/100 - m*P"},
    )
    found = findings(model, r0=["beta*K/d", "100*beta*m/d", "beta*m/d"])
    assert [finding.verdict for finding in found] == ["holds", "holds", "false"]
    assert "S = K" in found[0].evidence


def test_logistic_target_cells_have_a_rest_state_with_a_root():
    rest = "Tm/(2*r)*(r - d + sqrt((r - d)^2 + 4*r*s/Tm))"
    model = define(
        infected=["I"],
        parameters={"s": 10, "r": 0.03, "Tm": 1500, "d": 0.02, "k": 0.001, "a": 0.3},
        initial={"T": 900, "I": 1},
        equations={"T": "s - d*T + r*T*(1 - T/Tm) - k*T*I", "I": "k*T*I - a*I"},
    )
    found = findings(model, r0=[f"k*{rest}/a", f"k*{rest.replace('4*', '')}/a"])
    assert [(x.verdict, x.strength) for x in found] == [("holds", "identity"), ("false", "certificate")]
