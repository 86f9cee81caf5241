"""Conditional theorems whose truth is known from textbooks, or follows by hand."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from theorem_models import MODELS, volterra, with_theorem

import hivmodels
from hivmodels import ModelError, define
from hivmodels.claims.stated import stated_claims

FILES = Path(__file__).parents[1] / "files/theorems"
FREE = {"globally_stable": "disease_free"}
ENDEMIC = {"globally_stable": "endemic"}
slow = pytest.mark.slow


def row_of(model):
    return stated_claims(model)[-1].as_row()


def judge(name, condition, keys):
    return row_of(with_theorem(name, condition, **keys))


def weighted(weights, equilibrium="endemic"):
    return " + ".join(f"{weight}*{volterra(state, equilibrium)}" for state, weight in weights.items())


@slow
@pytest.mark.parametrize("name", ["seir", "saturating", "vaccine", "virus", "closed", "implicit", "vector"])
def test_the_classical_threshold_theorems_hold(name):
    theorems = [
        {"if": "R0 <= 1"} | FREE,
        {"if": "R0 > 1"} | ENDEMIC,
        {"if": "R0 < 1", "locally_stable": "disease_free"},
        {"if": "R0 < 1", "endemic_count": 0},
        {"if": "1 < R0", "endemic_count": 1},
        {"bifurcation": "forward"},
        {"if": "R0 > 1", "unstable": "disease_free"},
    ]
    findings = [claim.run() for claim in stated_claims(define(**MODELS[name], theorems=theorems))]
    assert [(finding.verdict, finding.strength) for finding in findings] == [("holds", "identity")] * 7


@slow
@pytest.mark.parametrize(
    ("name", "condition", "keys"),
    [
        ("seir", "R0 <= 1", FREE | {"lyapunov": "sigma*E + (sigma + mu)*I"}),
        ("seir", "R0 <= 1", FREE | {"lyapunov": volterra("S", "disease_free") + " + E + (sigma + mu)/sigma*I"}),
        ("seir", "R0 > 1", ENDEMIC | {"lyapunov": weighted({"S": 1, "E": 1, "I": "(sigma + mu)/sigma"})}),
        ("seir", "beta*sigma*Lambda/mu < (sigma + mu)*(gamma + mu)", FREE | {"castillo_chavez": True}),
        ("seir", "beta*Lambda/mu < gamma", FREE),
        ("seir", "R0 < 0.5 or not beta*Lambda >= mu*gamma", FREE),
        ("seir", None, {"invariant": ["0 < S + E + I + R <= Lambda/mu", "S <= Lambda/mu"]}),
        (
            "sirs",
            "R0 > 1",
            ENDEMIC
            | {
                "lyapunov": "(S + I + R - endemic(S) - endemic(I) - endemic(R))^2/2"
                f" + (2*mu + delta)*({volterra('I')}/beta + (R - endemic(R))^2/(2*gamma))"
            },
        ),
        ("sirs", "R0 > 1", {"locally_stable": "endemic"}),
        ("sirs", None, {"invariant": "Lambda/(mu + delta) <= S + I + R <= Lambda/mu"}),
        ("saturating", "R0 > 1", ENDEMIC | {"lyapunov": weighted({"S": 1, "I": 1})}),
        ("vaccine", "R0 <= 1", FREE | {"lyapunov": weighted({"S": 1, "V": 1}, "disease_free") + " + I"}),
        ("standard", "R0 <= 1", FREE | {"lyapunov": "(mu + delta + eta*sigma)*I + eta*(sigma + mu)*A"}),
        ("standard", "R0 > 1", {"endemic_count": 1}),
        ("standard", "R0 > 1", {"locally_stable": "endemic"}),
        ("virus", None, {"invariant": ["T + I <= s/min(d, a)", "V <= k*s/(c*min(d, a))"]}),
        ("virus", "d <= a", {"invariant": "T + I <= s/d"}),
        ("logistic", "R0 < 1", FREE | {"lyapunov": volterra("T", "disease_free") + " + I + a/k*V"}),
        ("implicit", None, {"invariant": "0 <= I <= 1"}),
        ("strains", "max(R_1, R_2) < 1", FREE),
        ("vector", "sqrt(a*b*Lambda*Pi/(mu*nu^2*(gamma + mu))) < 1", FREE),
        ("growing", "R0 < 1", FREE),
        # By hand, a has the sign of τΛ/K − (γ + μ + τ)².
        ("limited", "tau*Lambda > K*(gamma + mu + tau)^2", {"bifurcation": "backward"}),
        ("limited", "tau*Lambda < K*(gamma + mu + tau)^2", {"bifurcation": "forward"}),
    ],
)
def test_a_true_theorem_with_a_right_proof_holds(name, condition, keys):
    row = judge(name, condition, keys)
    assert (row["verdict"], row["strength"], row["counterexample"]) == ("holds", "identity", None)
    assert ("The paper's function ℒ works" in row["evidence"]) == ("lyapunov" in keys)


@slow
@pytest.mark.parametrize(
    ("name", "condition", "keys"),
    [
        ("seir", "R0 < 2", FREE),
        ("seir", None, ENDEMIC),
        ("seir", "R0 < 1.01", {"locally_stable": "disease_free"}),
        ("seir", "R0 > 1", {"endemic_count": 2}),
        ("seir", "R0 > 0.9", {"unstable": "disease_free"}),
        ("seir", None, {"bifurcation": "backward"}),
        ("seir", None, {"invariant": "I <= Lambda/mu"}),
        ("virus", None, {"invariant": "T + I <= s/d"}),
        ("sis_vaccine", "R0 < 1", FREE),
        ("limited", "R0 < 1 and K > 100000", {"endemic_count": 0}),
        ("limited", None, {"bifurcation": "forward"}),
        ("stages", "R0 > 1", {"locally_stable": "endemic"}),
        ("logistic", "R0 > 1", ENDEMIC),
        ("strains", "R_1 < 1", FREE),
        ("strains", "R0 > 1", {"endemic_count": 1}),
    ],
)
def test_a_false_theorem_is_refuted_at_values_where_the_same_claim_is_false(name, condition, keys):
    row = judge(name, condition, keys)
    assert (row["verdict"], row["strength"]) == ("false", "certificate")
    there = define(**MODELS[name]).set(**row["counterexample"])
    if keys.keys().isdisjoint({"invariant", "unstable"}):
        assert row_of(replace(there, claims=keys))["verdict"] == "false"
    if condition in ("R0 < 1", "R0 > 1"):
        assert (hivmodels.reproduction_number(there) < 1) == (condition == "R0 < 1")


@slow
def test_infection_persists_below_the_threshold_at_the_counterexample_for_prophylaxis():
    model = hivmodels.load(FILES / "prep.toml")
    row = row_of(model)
    assert row["verdict"] == "false" and "(H2)" in row["evidence"]
    assert len(row["counterexample"]) <= 3
    assert all(value == float(f"{value:.3g}") for value in row["counterexample"].values())

    p = model.values | row["counterexample"]
    k_1, k_2, k_3 = p["rho1"] + p["mu"], p["rho2"] + p["mu"], p["mu"] + p["delta"]
    unprotected = p["mu"] / (p["mu"] + p["gamma"])
    from_i = (1 - p["gamma"]) * unprotected * (p["eta1"] + p["eta3"] * p["rho1"] / k_3) / k_1
    from_ip = (1 - p["sigma"]) * (1 - unprotected) * (p["eta2"] + p["eta3"] * p["rho2"] / k_3) / k_2
    assert p["c"] * (from_i + from_ip) < 1

    def f(t, y):
        S, Sp, I, Ip, A = y
        force = p["c"] * (p["eta1"] * I + p["eta2"] * Ip + p["eta3"] * A) / y.sum()
        first, second = (1 - p["gamma"]) * force * S, (1 - p["sigma"]) * force * Sp
        return [
            p["pi"] - first - (p["mu"] + p["gamma"]) * S,
            p["gamma"] * S - second - p["mu"] * Sp,
            first - k_1 * I,
            second - k_2 * Ip,
            p["rho1"] * I + p["rho2"] * Ip - k_3 * A,
        ]

    end = solve_ivp(f, (0, 2e4), np.full(5, 3000.0), method="LSODA", rtol=1e-9).y[:, -1]
    assert end[2:].sum() > 0.01 * end.sum()


@slow
def test_the_search_refutes_abdulrahmans_second_theorem_from_the_papers_values():
    model = replace(hivmodels.load("abdulrahman"), theorems=({"if": "R0 < 1"} | FREE,))
    row = row_of(model)
    assert row["verdict"] == "false"
    analysis = hivmodels.analyse(model.set(**row["counterexample"]))
    assert analysis.r0 < 1 and [point.stable for point in analysis.endemic] == [False, True]


@slow
@pytest.mark.parametrize("name", ["screening", "recombinant", "immune"])
def test_the_theorems_of_published_models_hold_whatever_the_files_own_r0(name, command):
    status, out, _ = command("errata", FILES / f"{name}.toml", "--json")
    assert status == 0 and {row["verdict"] for row in json.loads(out)} == {"holds"}


def test_the_derivative_of_the_recombinant_models_function_is_the_one_found_by_hand():
    evidence = row_of(hivmodels.load(FILES / "recombinant.toml"))["evidence"]
    assert "−b·λ·q·w/(c·d) − β·v·(x − λ/d)² − d·(x − λ/d)² − λ·v·(a·d·p − β·k·λ)/(d²·k)" in evidence


@slow
def test_immune_cells_are_bounded_and_the_certificate_says_so():
    model = hivmodels.load(FILES / "immune.toml")
    proof = hivmodels.prove(model.set(beta=1e-4))
    assert (proof["boundedness"].verdict, proof.attractor) == ("holds", "disease_free")
    assert hivmodels.verify(proof.certificate)
    # Without the loss −pYZ, nothing pays for the growth of Z, which is exponential at the endemic state.
    unpaid = model.with_equations(model.equations | {"Y": hivmodels.parse("beta*X*V - a*Y")})
    assert hivmodels.prove(unpaid, thorough=False)["boundedness"].verdict == "undetermined"


@slow
def test_a_gap_shows_a_state_at_which_the_printed_function_rises_and_a_proof_that_works():
    row = judge("seir", "R0 < 1", FREE | {"lyapunov": "E + I"})
    assert row["verdict"] == "gap" and "Take ℒ" in row["evidence"]
    shown = row["evidence"].split("The theorem is true")[0].translate(str.maketrans({"Λ": "L", "β": "b", "γ": "g"}))
    x = {"L": 10, "μ": 0.1, "b": 0.01, "g": 0.3} | {k: float(v) for k, v in re.findall(r"(\S+) = (\d+\.?\d*)", shown)}
    rise = x["b"] * x["S"] * x["I"] - x["μ"] * x["E"] - (x["g"] + x["μ"]) * x["I"]
    assert 0 < rise == pytest.approx(x["ℒ′"], rel=1e-3)
    assert x["S"] + x["E"] + x["I"] + x["R"] <= x["L"] / x["μ"] + 1e-9


@slow
@pytest.mark.parametrize(
    ("name", "condition", "keys", "verdict", "words"),
    [
        ("seir", "R0 > 1", ENDEMIC | {"lyapunov": weighted(dict.fromkeys("SEIR", 1))}, "gap", "ℒ′ = "),
        # It never rises, but it is constant on many solutions.
        ("seir", "R0 < 1", FREE | {"lyapunov": "(S + E + I + R - Lambda/mu)^2"}, "undetermined", "LaSalle"),
        ("seir", "R0 <= 1", FREE | {"castillo_chavez": True}, "undetermined", "The theorem is true"),
        ("seir", "R0 < 1 and R0 > 2", FREE, "undetermined", "No values were found"),
        ("seir", "beta*Lambda < mu*gamma", {"bifurcation": "forward"}, "undetermined", "No values were found"),
        ("standard", "R0 > 1", ENDEMIC, "undetermined", r"[\d,]+ sets of values.*seed 0.*\n.*file's values.*is proved"),
        ("closed", "R0 < 1", FREE | {"lyapunov": "I"}, "holds", r"S \+ I \+ R = 102"),
    ],
)
def test_the_evidence_says_what_was_shown(name, condition, keys, verdict, words):
    row = judge(name, condition, keys)
    assert row["verdict"] == verdict and re.search(words, row["evidence"])


def changed(name, theorems, **tables):
    data = MODELS[name]
    return define(**data | {key: data.get(key, {}) | table for key, table in tables.items()}, theorems=theorems)


@slow
def test_a_function_that_holds_a_running_total_is_not_confirmed():
    model = changed(
        "seir", [{"if": "R0 < 1", "lyapunov": "sigma*E + (sigma + mu)*I + R"} | FREE], equations={"R": "gamma*I"}
    )
    assert row_of(model)["verdict"] == "undetermined"


@slow
def test_a_proof_is_not_blamed_below_a_bound_that_solutions_respect():
    """Immune cells never fall below s/b, and there the function I falls."""
    model = changed(
        "saturating",
        [{"if": "R0 < 1", "lyapunov": "I"} | FREE],
        parameters={"s": 1, "b": 0.2, "c": 0.01, "p": 0.2},
        initial={"Z": 5},
        equations={"I": "beta*S*I/(1 + a*I) - (gamma + mu)*I - p*I*Z", "Z": "s + c*I*Z - b*Z"},
    )
    assert "fails" not in row_of(model)["evidence"]


@slow
def test_limits_and_equalities_decide_which_values_are_meant():
    region = {"invariant": "T + I <= s/d"}
    narrow = {"d": {"value": 0.1, "max": 0.2}, "a": {"value": 0.5, "min": 0.3}}
    assert row_of(changed("virus", [region], parameters=narrow))["verdict"] == "holds"
    assert judge("virus", "a = 2*d", region)["verdict"] == "holds"
    row = judge("virus", "a == d/2", region)
    assert (row["verdict"], row["counterexample"]) == ("false", {"a": 0.05})


@slow
def test_a_parameter_that_is_zero_in_the_file_is_free():
    row = row_of(changed("sis_vaccine", [{"if": "R0 < 1"} | FREE], parameters={"gamma": 0}))
    assert row["verdict"] == "false" and row["counterexample"]["gamma"] > 0


@slow
def test_a_row_names_what_it_takes_for_granted():
    data = MODELS["virus"] | {"changes": [{"at": 5, "set": {"beta": 1}}]}
    data["parameters"] = data["parameters"] | {"u": 0.5}
    data["equations"] = data["equations"] | {"V": "(1 - u)*k*I - c*V"}
    row = row_of(define(**data, theorems=[{"if": "R0 < 1"} | FREE]))
    assert row["verdict"] == "holds" and row["provided"].startswith("u < 1") and "timed changes" in row["evidence"]


@slow
@pytest.mark.parametrize("region", ["1/S >= mu/Lambda", "S <= Lambda/(mu - gamma)"])
def test_a_region_that_divides_by_zero_somewhere_does_not_hold(region):
    assert judge("seir", None, {"invariant": region})["verdict"] == "undetermined"


@pytest.mark.parametrize(
    ("theorem", "message"),
    [
        ({"if": "R0 < 1"}, "exactly one conclusion"),
        (FREE | {"endemic_count": 0}, "its own"),
        (FREE | {"if": "R0"}, "give a comparison"),
        (FREE | {"if": "S < 1"}, "uses the state S"),
        (FREE | {"lyapunov": "S - Sstar*ln(S)"}, r"Write endemic\(S\)"),
        (FREE | {"if": "beat < 1"}, "did you mean 'beta'"),
        (FREE | {"lyapunov": "beta"}, "function of the states"),
        (FREE | {"lyapunov": "I - endemic(S + I)"}, "take one name"),
        (FREE | {"castillo_chavez": "yes"}, "true or false"),
        (FREE | {"delay": 2}, "not supported"),
        (FREE | {"name": 3}, "must be text"),
        (ENDEMIC | {"castillo_chavez": True}, "prove only"),
        ({"endemic_count": 1, "lyapunov": "I"}, "not the conclusion"),
        ({"if": "R0 < 1", "bifurcation": "backward"}, "leave R0 out"),
        ({"invariant": "S != 1"}, "inequalities"),
        ({"invariant": "S < 1 or I < 1"}, "must all hold"),
        ({"invariant": ["S < 1", "S > 1"]}, "empty"),
        ({"invariant": []}, "on the states"),
    ],
)
def test_a_mistyped_theorem_is_refused_with_its_cause(theorem, message):
    with pytest.raises(ModelError, match=rf"\[\[theorems\]\] number 1.*{message}"):
        stated_claims(define(**MODELS["seir"], theorems=[theorem]))


@pytest.mark.parametrize("suffix", ["toml", "xml"])
def test_theorems_survive_an_export(tmp_path, suffix):
    model = hivmodels.load(FILES / "prep.toml")
    hivmodels.export(model, tmp_path / f"copy.{suffix}")
    assert hivmodels.load(tmp_path / f"copy.{suffix}").theorems == model.theorems


@slow
def test_the_volterra_function_of_an_immune_response_works_above_its_own_threshold():
    function = weighted({"T": 1, "I": 1, "V": "(a + p*endemic(Z))/k", "Z": "p/g"})
    theorem = ENDEMIC | {"if": "R0 > 1 + beta*k*b/(g*d*c)", "lyapunov": function}
    tables = {
        "parameters": {"p": 0.1, "g": 0.1, "b": 0.2},
        "initial": {"Z": 1},
        "equations": {"I": "beta*T*V - a*I - p*I*Z", "Z": "g*I*Z - b*Z"},
    }
    claims = {"r0": "beta*k*s/(a*c*d)"}
    assert row_of(changed("virus", [theorem], claims=claims, **tables))["verdict"] == "holds"
    assert row_of(changed("virus", [theorem | {"if": "R0 > 1"}], **tables))["verdict"] != "holds"
    with pytest.raises(ModelError, match="whole cycle"):
        stated_claims(changed("virus", [theorem], **tables))


@slow
def test_a_region_is_refuted_although_one_rate_must_move_far():
    row = row_of(changed("virus", [{"invariant": "T + I <= s/d"}], parameters={"d": 0.01}))
    values = MODELS["virus"]["parameters"] | {"d": 0.01} | row["counterexample"]
    assert values["a"] < values["d"]


def test_infected_immigrants_refute_a_disease_free_state():
    tables = {"equations": {"E": "1 + beta*S*I - (sigma + mu)*E"}, "claims": {"disease_free": {"S": "Lambda/mu"}}}
    state, theorem = stated_claims(changed("seir", [FREE | {"if": "R0 < 1"}], **tables))
    assert state.run().verdict == "false"
    assert theorem.run().verdict == "undetermined" and "no disease-free state" in theorem.run().evidence


@slow
@pytest.mark.parametrize(("r0", "verdict"), [("beta*k*s/(a*c*d)", "false"), ("sqrt(beta*k*s/(a*c*d))", "holds")])
def test_elasticities_are_those_of_the_papers_own_r0(r0, verdict):
    assert row_of(changed("virus", [], claims={"r0": r0, "elasticities": {"beta": 0.5}}))["verdict"] == verdict


@slow
@pytest.mark.parametrize("fixing", ["mu <= 0", "not mu > 0", "mu*gamma == 0", "(mu == 0 or mu == 0*gamma)"])
def test_a_condition_that_is_met_only_on_a_limit_is_not_proved_inside_the_limits(fixing):
    """With μ = 0, an endemic equilibrium needs both S = γ/β and S = Λ/ν, so there is none."""
    model = define(
        infected=["I"],
        parameters={"Lambda": 10, "nu": 0.1, "beta": 0.001, "gamma": 0.3, "mu": 0},
        initial={"S": 99, "I": 1},
        equations={"S": "Lambda - beta*S*I - nu*S + gamma*I", "I": "beta*S*I - (gamma + mu)*I"},
        theorems=[{"if": f"{fixing} and R0 > 1", "endemic_count": 1}],
    )
    assert row_of(model)["verdict"] in ("false", "undetermined")


@slow
def test_a_row_says_where_r0_is_defined():
    tables = {"parameters": {"r": 0.1}, "new_infections": {"I": "beta*S*I"}}
    equations = {"I": "beta*S*I + r*I - (gamma + mu + delta)*I"}
    row = row_of(changed("sirs", [{"if": "R0 < 1", "locally_stable": "disease_free"}], equations=equations, **tables))
    assert row["verdict"] == "holds" and "δ + γ + μ > r" in row["evidence"]


@slow
@pytest.mark.parametrize(("constant", "verdict"), [("log(mu)", "holds"), ("log(-mu) + sqrt(mu)", "undetermined")])
def test_a_function_with_no_real_value_is_not_confirmed(constant, verdict):
    row = judge("seir", "R0 <= 1", FREE | {"lyapunov": f"sigma*E + (sigma + mu)*I + {constant}"})
    assert row["verdict"] == verdict
    assert ("logarithm and root" in row["evidence"]) == (verdict == "undetermined")
