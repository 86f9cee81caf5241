"""`prove` against closed forms, the search in floating point, and the proofs on paper."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy
from printed_functions import Printed
from textbook import CLOSED_SIR, FOLDED, GROWING, ROSS, SEIR, SIR, SIS, TWO_SEXES

from hivmodels import ModelError, analyse, define, load, prove, verify
from hivmodels.claims.stated import stated_claims
from hivmodels.proofs.search import proving
from hivmodels.proofs.verifier.theorems import Case

CASES = Path(__file__).parents[2] / "files/cases"


def case(name):
    return load(CASES / f"{name}.toml")


def model(infected, parameters, **equations):
    return define(
        infected=infected.split(), parameters=parameters, initial=dict.fromkeys(equations, 1), equations=equations
    )


def verdicts(proof):
    return "".join(theorem.verdict[0] for theorem in proof.theorems)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "stable", "attractor"),
    [
        ("vaccinated-seir", [False, True], "endemic"),
        ("relapse", [False, True], "endemic"),
        ("superinfection", [False, True, False], "endemic"),
        ("within-host", [False, True], "endemic"),
        ("vector-host", [False, True], "endemic"),
        ("sica", [False, True], "endemic"),
        ("reinfection", [True, False, True], None),
        ("waning-in-stages", [False, False], None),
    ],
)
def test_the_outside_cases(name, stable, attractor):
    proof, found = prove(case(name)), analyse(case(name))
    assert (verdicts(proof), proof.attractor) == ("hhhhh" if attractor else "hhhhf", attractor)
    assert [point.stable for point in proof.equilibria] == stable
    for exact, searched in zip(proof.equilibria, (found.disease_free, *found.endemic), strict=True):
        assert exact.state == pytest.approx(searched.state, rel=1e-8)
    assert verify(json.loads(proof.certificate_text()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("subject", "attractor", "strength"),
    [
        (SIR, "endemic", "certificate"),
        (SIR.set(beta=0.1), "disease_free", "identity"),
        (SEIR, "endemic", "identity"),
        (SIS.set(beta=0.05), "disease_free", "identity"),
        (ROSS, "endemic", "identity"),
        (GROWING, "endemic", "certificate"),
        (TWO_SEXES, "endemic", "certificate"),
        (FOLDED.set(beta=0.7), "disease_free", "certificate"),
        (
            model(
                "I",
                {"b": 5, "m": 0.1},
                S="m*(S + I + R) - b*S*I/(S + I + R) - m*S",
                I="b*S*I/(S + I + R) - I - m*I",
                R="I - m*R",
            ),
            "endemic",
            "identity",
        ),
        (model("x y", {"a": 2}, x="a*y*(1 - x) - x", y="a*x*(1 - y) - y"), "endemic", "identity"),
        (model("I", {"r": 1, "K": 100}, S="r*S*(1 - (S + I)/K) - S*I/50", I="S*I/50 - I/2"), "endemic", "certificate"),
        (
            model(
                "I W",
                {"b": 2},
                S="1 - b*S*W/(S + I) - S/9",
                I="b*S*W/(S + I) - I",
                M="9 - M*I/(S + I) - M",
                W="M*I/(S + I) - W",
            ),
            "endemic",
            None,
        ),
    ],
)
def test_textbook_models(subject, attractor, strength):
    proof = prove(subject)
    assert (verdicts(proof), proof.attractor) == ("hhhhh", attractor)
    assert strength in (None, proof["global"].strength)
    assert proof["global"].statement.startswith("For all" if proof["global"].strength == "identity" else "At these")


def test_in_a_growing_population_the_theorem_is_about_prevalence():
    assert "about prevalence" in prove(case("growing"))["global"].statement


@pytest.mark.parametrize("beta", [0.7501, 0.8, 0.9999])
def test_a_bistable_model_is_refuted_and_no_search_could_prove_it(beta, monkeypatch):
    assert verdicts(prove(FOLDED.set(beta=beta))) == "hhhhf"
    monkeypatch.setattr(Case, "refutation", lambda _: "")
    assert verdicts(prove(FOLDED.set(beta=beta))) == "hhhhu"


def test_a_stable_state_inside_a_limit_cycle_is_not_proved():
    """Rosenzweig and MacArthur's model attracts to one state below K = 3, and oscillates above it."""
    prey = model("I", {"K": 2}, S="S*(1 - S/K) - S*I/(1 + S)", I="S*I/(1 + S) - I/2")
    assert (prove(prey.set(K=3.1))["global"].verdict, prove(prey.set(K=3)).attractor) == ("false", None)
    assert prove(prey)["global"].verdict != "false"


@pytest.mark.parametrize(
    ("subject", "cause"),
    [
        (case("capped-treatment"), "not a quotient"),
        (model("I", {}, S="1 - S - S*I*exp(-I/S)", I="S*I*exp(-I/S) - I/2"), "not shown to be bounded"),
        (model("I", {}, S="1 - S - S*log(1 + I)", I="S*log(1 + I) - I/2"), "not a quotient"),
        (model("I", {}, S="I - (1 + sin(t))*S*I", I="(1 + sin(t))*S*I - I"), "depend on t"),
        (model("x0", {}, **{f"x{i}": f"-x{i}" for i in range(31)}), "stops at 30 states"),
    ],
)
def test_what_is_out_of_reach_is_undetermined_and_says_why(subject, cause):
    proof = prove(subject)
    assert (verdicts(proof), cause in proof["global"].evidence, bool(verify(proof.certificate))) == (
        "uuuuu",
        True,
        True,
    )


def test_an_epidemic_without_births_has_no_finite_list_and_no_attractor():
    proof = prove(CLOSED_SIR.set(beta=0.05))
    assert (verdicts(proof), proof.for_all_values) == ("hhuuu", ())


@pytest.mark.slow
def test_positivity_is_refuted_after_a_change_and_not_proved_at_a_corner():
    assert prove(case("negative-after-change"))["positivity"].verdict == "false"
    assert verdicts(prove(case("shared-capacity")))[:2] + verdicts(prove(case("shared-capacity")))[-1] == "uuu"


@pytest.mark.slow
def test_an_unbounded_model_is_not_called_bounded():
    assert prove(model("I", {}, S="1 + S*S - S*I", I="S*I - I"))["boundedness"].verdict == "undetermined"


def test_the_printed_functions_have_the_textbook_weights():
    linear, volterra = (Printed(theorem.lyapunov) for theorem in prove(SEIR).for_all_values)
    mu, beta, kappa, gamma = SEIR.values.values()
    assert linear.weights(SEIR.values) == pytest.approx(
        {"E": beta * kappa / ((kappa + mu) * (gamma + mu)), "I": beta / (gamma + mu)}
    )
    at_equilibrium = SEIR.values | {"S_star": (kappa + mu) * (gamma + mu) / (beta * kappa)}
    assert volterra.weights(at_equilibrium) == pytest.approx({"S": 1, "E": 1, "I": (kappa + mu) / kappa})


@pytest.mark.parametrize(
    ("subject", "claims", "expected"),
    [
        (SIR, {"globally_stable": ["endemic", "disease_free"], "endemic_count": [1, 2]}, "holds false holds false"),
        (FOLDED, {"globally_stable": ["endemic", "disease-free"], "endemic_count": 2}, "false false holds"),
        (case("capped-treatment"), {"globally_stable": "endemic", "endemic_count": 1}, "undetermined undetermined"),
    ],
)
def test_claims(subject, claims, expected):
    assert [claim.run().verdict for claim in stated_claims(replace(subject, claims=claims))] == expected.split()


@pytest.mark.parametrize("claims", [{"globally_stable": "endmic"}, {"endemic_count": "one"}, {"endemic_count": -1}])
def test_a_badly_written_claim_is_an_error(claims):
    with pytest.raises(ModelError, match=r"did you mean 'endemic'|whole number"):
        stated_claims(replace(SIR, claims=claims))


def test_a_long_search_shows_progress_unless_told_not_to(monkeypatch, capsys):
    monkeypatch.setattr(proving, "_SECONDS_BEFORE_BAR", 0)
    prove(SIR, progress=False)
    assert capsys.readouterr().err == ""
    prove(SIR)
    assert "step" in capsys.readouterr().err


def test_the_commands(command, tmp_path):
    path = tmp_path / "proof.json"
    status, out, _ = command("prove", CASES / "superinfection.toml", "--json", "--certificate", path)
    found = json.loads(out)
    assert [x["name"] for x in found["theorems"]] == ["positivity", "boundedness", "local", "equilibria", "global"]
    assert (status, found["attractor"]) == (0, "endemic")
    assert {"state": pytest.approx({"I1": 1 / 3, "I2": 0, "S": 2 / 3}), "endemic": True, "stable": True} in found[
        "equilibria"
    ]
    assert command("verify", path)[1].startswith("The certificate is valid.")
    assert command("verify", path, "--set", "nu=0.1")[0] == 1
    assert command("prove", CASES / "reinfection.toml")[0] == 0
    for content in (b"", b"[1]", b'{"format": 2}', b'{"format": 1}', b"\xff\xfe\x00", b'{"format": NaN}'):
        path.write_bytes(content)
        assert command("verify", path)[0] == 2
    assert command("verify", tmp_path / "absent.json")[0] == 2


@pytest.mark.slow
def test_the_searched_function_falls_along_the_equations_in_floating_point():
    subject = case("sica")
    function, names = prove(subject).function, sympy.symbols(subject.states)
    rate = sum(function.diff(x) * subject.rhs[x.name].subs(subject.values) for x in names)
    states = np.random.default_rng(0).dirichlet(np.ones(4), 2000).T * np.linspace(2e4, 7e5, 2000)
    assert (sympy.lambdify(names, rate)(*states) < 0).all()
