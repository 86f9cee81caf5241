"""Exponential factors, concave incidence and strains: what is proved, and what must never be."""

import copy
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from printed_functions import Printed
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from hivmodels import analyse, define, load, parse, prove, verify
from hivmodels.claims.stated import stated_claims
from hivmodels.display.diagram import visible_flows

pytestmark = pytest.mark.slow

FILES = Path(__file__).parents[2] / "files"


def reach(name):
    return load(FILES / f"reach/{name}.toml")


def verdicts(proof):
    return "".join(theorem.verdict[0] for theorem in proof.theorems)


def seir(incidence, **parameters):
    """R₀ is half the slope of the incidence in I, at S = 1."""
    equations = {"S": f"1 - S - {incidence}", "E": f"{incidence} - 2*E", "I": "E - I"}
    return define(infected=["E", "I"], parameters=parameters, initial=dict.fromkeys(equations, 1), equations=equations)


def claimed(model, **claims):
    findings = [claim.run() for claim in stated_claims(replace(model, claims=claims))]
    return [(finding.verdict, finding.strength) for finding in findings]


def with_witness_of(data, model):
    """The certificate's witness and verdicts, about another model."""
    return copy.deepcopy(data) | {"model": prove(model).certificate["model"]}


@pytest.mark.parametrize(
    ("name", "values", "expected", "attractor"),
    [
        ("test-and-treat", {}, "hhhuu", None),
        ("test-and-treat", {"tau": 2}, "hhhhh", "disease_free"),
        ("resistance-treated", {}, "hhhhh", "endemic"),
        ("resistance-treated", {"lambda": 10, "ks": 1e-5, "kr": 2e-5}, "hhhhh", "endemic"),
        ("differential-infectivity", {}, "hhhhh", "endemic"),
        ("differential-infectivity", {"p4": "1 - p1 - p2 - p3"}, "hhhhh", "endemic"),
        ("dose-response", {}, "hhhhh", "endemic"),
    ],
)
def test_the_well_known_models(name, values, expected, attractor):
    proof = prove(reach(name).set(**values))
    assert (verdicts(proof), proof.attractor) == (expected, attractor)
    assert verify(json.loads(proof.certificate_text()))


def test_two_strains_that_persist_are_searched_and_size_is_not_blamed():
    evidence = prove(reach("resistance"))["global"].evidence
    assert ("searches" in evidence, " 0 searches" in evidence, "size" in evidence) == (True, False, False)


def test_the_instability_of_test_and_treat_refutes_its_claims():
    found = claimed(reach("test-and-treat"), globally_stable=["disease_free", "endemic"], endemic_count=[0, 1])
    assert found == [("false", "certificate"), ("undetermined", None), ("false", "sampled"), ("undetermined", None)]


def test_the_printed_sum_of_shares_falls_along_the_true_equations():
    model = reach("test-and-treat").set(tau=2)
    weights = np.array(list(Printed(prove(model)["global"].lyapunov).weights({}).values()))
    S, *infected = x = np.random.default_rng(0).dirichlet(np.full(9, 0.1), 20_000).T
    untreated, treated = np.split(x[1:], 2)
    force = 0.767 * np.exp(-5 * (1 - S)) * (untreated.sum(axis=0) + 0.01 * treated.sum(axis=0))
    into_untreated = np.vstack([force * S, 0.303 * untreated[:3]]) + 0.015 * treated
    into_treated = np.vstack([0 * S, 0.165 * treated[:3]]) + 2 * untreated
    growth = 0.029 - 0.018 - 0.303 * untreated[3] - 0.165 * treated[3]
    rates = np.vstack([into_untreated - 2.321 * untreated, into_treated - 0.198 * treated]) - growth * x[1:]
    assert (weights @ rates <= -sum(infected)).all()


@pytest.mark.parametrize(
    "incidence",
    [
        "b*S*I*exp(-a*I)",
        "b*S*I/exp(a*I/(S + E + I))",
        "b*S*I*(1 - tanh(a*I^2))",
        "b*S*I*exp(-a*I)*exp(-E)",
        "b*S*I*(1 - (1 - exp(-a*I))/2)",
        "b*S*(1 - exp(-a*I))/a",
        "b*S*I*(1 - a/5 + a/5*exp(-I))",
        "S*I*(1 + (b - 1)*exp(-a*I))",
        "b*S*I*(1 + exp(-a/2))/(1 + exp(a*(I - 1/2)))",
        "b*S*I*(1 + exp(-a/2))/(1 + exp(a*(I/(S + E + I) - 1/2)))",
        "b*S*I*exp(I*log(1/a))",
    ],
)
def test_a_factor_that_lowers_incidence_keeps_the_threshold(incidence):
    below, above = seir(incidence, a=3, b=1.99), seir(incidence, a=3, b=2.01)
    proof = prove(below)
    assert (verdicts(proof), proof.attractor) == ("hhhhh", "disease_free")
    assert claimed(below, endemic_count=[0, 1]) == [("holds", "certificate"), ("false", "certificate")]
    proof = prove(above)
    assert (verdicts(proof), [point.stable for point in proof.equilibria]) == ("hhhuu", [False])
    assert "each disease-free equilibrium" in proof["local"].statement


@pytest.mark.parametrize(
    ("incidence", "factor"),
    [
        ("b*S*I*exp(a*I)", lambda y: np.exp(8 * y)),
        ("b*S*I*(a - (a - 1)*exp(-a*I))", lambda y: 8 - 7 * np.exp(-8 * y)),
        ("b*S*I*(1 + a*tanh(a*I))", lambda y: 1 + 8 * np.tanh(8 * y)),
        ("b*S*(exp(a*I) - 1)/a", lambda y: np.expm1(8 * y) / (8 * y)),
        ("b*S*I*exp(a*I - I^2)", lambda y: np.exp(8 * y - y**2)),
    ],
)
def test_a_factor_that_raises_incidence_is_never_proved(incidence, factor):
    """At an endemic equilibrium S = 1 − 2I and bS·factor = 2, which has a root although R₀ = 0.9."""
    assert 0 < brentq(lambda y: 1.8 * (1 - 2 * y) * factor(y) - 2, 0.2, 0.5) < 0.5
    model = seir(incidence, a=8, b=1.8)
    proof = prove(model)
    assert (verdicts(proof), proof.for_all_values, [x.stable for x in proof.equilibria]) == ("hhhuu", (), [True])
    assert claimed(model, endemic_count=0, globally_stable="disease_free") == [("undetermined", None)] * 2
    for lowered in ("b*S*I*exp(-a*I)", "b*S*(1 - exp(-a*I))/a"):
        moved = with_witness_of(prove(seir(lowered, a=8, b=1.8)).certificate, model)
        assert not verify(moved)


@pytest.mark.parametrize("b", [2.9, 3.1, 5.4, 5.5])
@pytest.mark.parametrize("factor", ["exp(-S)", "1/(1 + exp(I - 0.7))"])
def test_a_factor_that_is_not_1_without_infection_has_its_true_value(factor, b):
    at_rest = np.exp(-1) if factor == "exp(-S)" else 1 / (1 + np.exp(-0.7))
    (point,) = prove(seir(f"b*S*I*{factor}", b=b)).equilibria
    assert point.stable == (b * at_rest < 2)


def test_a_factor_in_the_births_leaves_the_equilibria_open_and_says_so():
    equations = {"S": "3*S*exp(-S) - S - S*I", "I": "S*I - I"}
    proof = prove(define(infected=["I"], initial={"S": 1, "I": 1}, equations=equations))
    assert (verdicts(proof)[0], verdicts(proof)[2:]) == ("h", "uuu")
    assert "even when nobody is infected" in proof["local"].evidence


def test_a_leak_beside_a_factor_is_found():
    equations = {"S": "1 - S - S*I*exp(-I)", "I": "S*I*exp(-I) - 0.1"}
    assert verdicts(prove(define(infected=["I"], initial={"S": 1, "I": 1}, equations=equations)))[0] == "f"


def test_an_unknown_cannot_pass_for_a_parameter():
    """(exp(g) − 1 − g)/g² is the unknown itself. It grows with g, so these rates do not scale, and S blows up."""
    unknown = "(exp(S) - 1 - S)/S^2"
    plain = define(infected=["I"], initial={"S": 1, "I": 1}, equations={"S": "S", "I": "-I"})
    data = prove(plain).certificate
    data["model"]["equations"]["S"] = f"S*{unknown}"
    data["witness"]["groups"] = [["S", "I"]]
    assert "depend on proportions alone" in verify(data).reason

    data = prove(seir("b*S*I", b=3)).certificate
    data["model"]["equations"] |= {"S": f"1 - S - b*S*I*{unknown}", "E": f"b*S*I*{unknown} - 2*E"}
    assert not verify(data)


@pytest.mark.parametrize(("a", "b", "count"), [(1, 2, 0), (0.1, 20, 0), (1, 2.00001, 1), (1e-12, 4e12, 1)])
def test_rounding_in_the_search_refutes_no_true_count(a, b, count):
    """The incidence is concave, so there is one endemic state if R₀ = ab/2 > 1, and otherwise none."""
    assert claimed(seir("b*S*(1 - exp(-a*I))", a=a, b=b), endemic_count=count) == [("undetermined", None)]


def test_an_exponential_of_a_conserved_total_is_not_taken_for_one_in_the_start():
    """At mu = 1, X grows at the rate e − exp(−e) − 1, which is positive."""
    model = define(
        infected=["I"],
        parameters={"a": 1, "k": 1, "mu": 5},
        definitions={"N": "S + I"},
        initial={"S": "exp(k) - 1", "I": 1, "X": 1},
        equations={"S": "I - exp(-a*N)*S*I", "I": "exp(-a*N)*S*I - I", "X": "1 + (N - exp(-a*N))*X - mu*X"},
    )
    assert prove(model)["boundedness"].strength != "identity"


def test_a_certificate_cannot_call_a_function_of_the_states_a_parameter():
    data = prove(seir("b*S*I", b=1)).certificate
    data["model"]["definitions"]["N"] = "S + E + I"
    data["model"]["parameters"]["q"] = "1/N"
    assert "no parameter holds a state" in verify(data).reason


def test_comparison_is_for_all_values_if_it_can_be_and_at_given_ones_needs_a_stable_state():
    assert prove(seir("b*S*I*exp(-I)", b=1))["global"].strength == "identity"
    proof = prove(seir("b*S*(1 - exp(-I))", b=1))
    assert (proof["global"].strength, proof.for_all_values) == ("certificate", ())
    moved = with_witness_of(proof.certificate, seir("b*S*(1 - exp(-I))", b=3))
    assert "a disease-free state is stable" in verify(moved).reason


def test_shares_of_an_infection_that_are_typed_as_numbers_are_moves():
    model = reach("differential-infectivity")
    for p4, leaving in ((0.12, "mu*S"), (0.1, "mu*S + (1 - p1 - p2 - p3 - p4)*lambda*S")):
        from_s = {flow.target: flow.rate for flow in visible_flows(model.set(p4=p4)) if flow.source == "S"}
        assert (from_s.keys(), from_s[None]) == ({"I1", "I2", "I3", "I4", None}, parse(leaving))


@pytest.mark.parametrize("switch", ["1/(1 + exp(c - 4000*I))", "1 - 1/(1 + exp(-c)*exp(4000*I))"])
def test_a_steep_switch_that_raises_incidence_is_not_rounded_away(switch):
    """Above I = 1/4 the rate is ten times as large, and there is an equilibrium at I = 0.4."""
    assert prove(seir(f"S*I*(1 + 9*({switch}))", c=1000)).attractor is None


def test_a_switch_and_its_complement_still_conserve_the_total():
    """At rest, V/S = 1/(1 + exp(2)) and S + V = 100."""
    leaving, arriving = "(1 - 1/(1 + exp(I - 2)))*S", "S/(1 + exp(2 - I))"
    equations = {"S": f"V - {leaving} - S*I + I", "V": f"{arriving} - V", "I": "S*I - I"}
    proof = prove(define(infected=["I"], initial={"S": 99, "V": 0, "I": 1}, equations=equations))
    assert all(sum(point.state.values()) == pytest.approx(100) for point in proof.equilibria)
    assert (verdicts(proof)[:2], proof.attractor) == ("hh", None)


def test_a_shifted_switch_that_vanishes_without_infection_refutes_nothing():
    equations = {"S": "1 - S - S*I/10", "I": "S*I/10 - I - (tanh(I - 1) + tanh(1))"}
    model = define(infected=["I"], initial={"S": 1, "I": 1}, equations=equations)
    assert ("f" in verdicts(prove(model)), claimed(model, globally_stable="disease_free")[0][0]) == (
        False,
        "undetermined",
    )


def test_an_exponential_of_a_conserved_total_is_not_rounded_to_zero():
    """Infection grows wherever I is above 501."""
    incidence = "small*exp(2*I)*S*I/(S + I)"
    equations = {"S": f"I - {incidence}", "I": f"{incidence} - I"}
    model = define(
        infected=["I"], definitions={"small": "exp(-(S + I))"}, initial={"S": 999, "I": 1}, equations=equations
    )
    assert prove(model).attractor is None


def test_an_irrational_start_fixes_the_total():
    model = define(infected=["I"], initial={"S": "exp(2)", "I": 1}, equations={"S": "I - S*I", "I": "S*I - I"})
    assert prove(model).equilibria[-1].state == pytest.approx({"S": 1, "I": math.exp(2)}, rel=1e-15)


@pytest.mark.parametrize("factor", ["1/(1 + exp(0.13*(I - 47.3)))", "exp(-1.2345)"])
def test_a_constant_with_many_digits_can_be_printed(factor):
    assert prove(seir(f"b*S*I*{factor}", b=1)).attractor == "disease_free"


def test_a_long_chain_of_names_is_read():
    names = {f"a{i}": f"a{i + 1}" for i in range(600)} | {"a600": "S*I"}
    equations = {"S": "1 - S - a0", "I": "a0 - 2*I"}
    assert prove(define(infected=["I"], definitions=names, initial={"S": 1, "I": 1}, equations=equations)).attractor


def test_virus_that_several_kinds_of_cell_take_up_does_not_move_into_them():
    equations = {"T": "10 - T*V/100 - T/10", "U": "10 - U*V/100 - U/10", "I": "p*u*V - g*I", "V": "n*g*I - u*V - s*V"}
    model = define(
        infected=["I", "V"],
        parameters={"p": 0.3, "g": 0.2, "s": 0.3, "b": 0.01, "n": 5},
        definitions={"u": "b*(T + U)"},
        initial=dict.fromkeys(equations, 1),
        equations=equations,
    )
    assert analyse(model).r0 == pytest.approx(5 * 0.3 * 2 / 2.3)


@pytest.mark.parametrize("factor", ["exp(-a*I)", "exp((b - 3)*I)", "if(a > 0, exp(-I), 1)"])
def test_a_factor_that_is_switched_off_leaves_a_rational_model(factor):
    assert prove(seir(f"b*S*I*{factor}", a=0, b=3)).attractor == "endemic"


def test_no_sum_of_shares_falls_in_a_bistable_model():
    incidence = "b*S*I/(S + I)*(1 + a*(1 - exp(-I/(S + I))))"
    equations = {"S": f"S + I - {incidence}", "I": f"{incidence} - 4*I"}
    model = define(infected=["I"], parameters={"a": 0.1, "b": 3}, initial={"S": 9, "I": 1}, equations=equations)
    data = prove(model).certificate
    assert (data["attractor"], "falling" in data["witness"]) == ("disease_free", True)

    def share(_, y):
        return y * ((1 - y) * 3 * (1 - 9 * np.expm1(-y)) - 5 + 4 * y)

    assert solve_ivp(share, (0, 100), [0.5], rtol=1e-8).y[0, -1] > 0.5
    assert prove(model.set(a=9)).attractor is None
    assert "weighted sum" in verify(with_witness_of(data, model.set(a=9))).reason


def test_the_printed_function_for_a_dose_response_never_rises():
    model = reach("dose-response").set(N=3, b=0.3, kL=2, kH=0.5, bL=1, bH=2, xi=1.5)
    proof = prove(model)
    values = model.values | {f"{x}_star": value for x, value in proof.equilibria[1].state.items()}
    printed = Printed(proof["global"].lyapunov.replace("ξ", "xi"))
    S, y, BH, BL = 10 ** np.random.default_rng(0).uniform(-3, 3, (4, 5000))
    incidence = S * (BL / (2 + BL) + 2 * BH / (0.5 + BH))
    rates = {"S": 0.9 - incidence - 0.3 * S, "I": incidence - 0.5 * y, "BH": 1.5 * y - 4.8 * BH}
    rates["BL"] = 4.8 * BH - BL / 30
    assert (sum(printed.slope_terms({"S": S, "I": y, "BH": BH, "BL": BL}, rates, values)) < 0).all()


@pytest.mark.parametrize(
    "equations",
    [
        {"S": "1 - S - b*S*I^2/(k + I)", "I": "b*S*I^2/(k + I) - I"},
        {"S": "1 - S - b*S*I^2/(k + I^2)", "I": "b*S*I^2/(k + I^2) - I"},
        {"S": "1 - S - b*S*I", "I": "b*S*I - I - I/(k + I)"},
        {"S": "S*(1 - S) - b*S*I/(k + S)", "I": "b*S*I/(k + S) - I"},
    ],
)
def test_a_saturation_that_can_give_two_states_or_a_cycle_has_no_volterra_function(equations):
    model = define(infected=["I"], parameters={"b": 9, "k": 0.1}, initial={"S": 1, "I": 1}, equations=equations)
    data = prove(model).certificate
    assert "volterra" not in data["witness"]["general"]
    data["witness"]["general"]["volterra"] = {"S": "1", "I": "1"}
    assert not verify(data)
