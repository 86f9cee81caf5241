"""Inputs on which a checker can call a false statement proved, above all by rounding a constant."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from printed_functions import Printed, value
from scipy.optimize import brentq

from hivmodels import define, load, parse, prove, verify
from hivmodels.claims.ledger import Claim
from hivmodels.exact.reading import RatioReader
from hivmodels.exact.signs import has_positive_terms

FILES = Path(__file__).parents[2] / "files"


def case(name):
    return load(FILES / f"soundness/{name}.toml")


def sis(beta, incidence="beta*S*I", **parameters):
    equations = {"S": f"1 - {incidence} + I - S", "I": f"{incidence} - 2*I"}
    return define(infected=["I"], parameters={"beta": beta} | parameters, initial={"S": 1, "I": 1}, equations=equations)


def test_a_total_that_does_not_fix_the_limit_proves_nothing():
    proof = prove(case("line-of-equilibria"))
    assert (proof.attractor, proof.for_all_values) == (None, ())


def test_a_rate_that_nearly_cancels_is_not_zero():
    proof = prove(case("tiny-rate"), progress=False)
    assert proof.attractor == "endemic"
    assert proof.equilibria[-1].state["T"] == pytest.approx(10 / (1000 * -math.expm1(-4e-14)), rel=1e-14)


def test_a_leak_before_a_change_is_found():
    assert prove(case("rounded-before-change"))["positivity"].verdict == "false"


def test_an_exponential_that_is_switched_off_is_one():
    theorem = prove(case("zero-exponent"))["global"]
    assert "at which R₀ < 1, the" in theorem.statement and "exp" not in theorem.evidence + theorem.lyapunov
    assert theorem.lyapunov


@pytest.mark.parametrize(
    ("certificate", "model"),
    [("rounded-power", "sir"), ("rounded-zero", "sir"), ("cancelled-divisor", "sir"), ("dropped-hypothesis", "shares")],
)
def test_a_certificate_is_checked_against_the_models_own_equations(certificate, model):
    assert not verify(FILES / f"soundness/{certificate}.json", case(model))


@pytest.mark.parametrize(
    ("beta", "is_stable"),
    [
        ("2*exp(1e-20)", [False, True]),
        ("2*exp(-1e-20)", [True]),
        ("2*exp(a)*exp(-1)", [None]),
        ("2*log(exp(a))", [None]),
    ],
)
def test_near_the_threshold_the_true_constant_decides_or_nothing_does(beta, is_stable):
    assert [point.stable for point in prove(sis(beta, a=1), progress=False).equilibria] == is_stable


@pytest.mark.parametrize("beta", ["exp(1.6)", "10*sqrt(2)", "-40*log(0.5)", "exp(1)"])
def test_equilibria_with_an_irrational_constant_are_those_of_a_root_finder(beta):
    """With the incidence βSI², the endemic states solve βI(1 − I) = 2."""
    model = sis(beta, "beta*S*I^2")
    b = model.values["beta"]
    expected = [brentq(lambda x: b * x * (1 - x) - 2, *ends) for ends in ((0, 0.5), (0.5, 1))] if b > 8 else []
    proof = prove(model, progress=False)
    assert proof["equilibria"].verdict == "holds"
    assert [point.state["I"] for point in proof.equilibria if point.endemic] == pytest.approx(expected)


def test_a_double_root_is_not_counted_by_rounding():
    assert prove(sis("8*exp(a)*exp(-1)", "beta*S*I^2", a=1))["equilibria"].verdict == "undetermined"


@pytest.mark.parametrize(
    ("formula", "is_shown"),
    [("exp(1) - 2.718281828459045", True), ("2.718281828459045 - exp(1)", False), ("sqrt(a)*sqrt(3) - 3", False)],
)
def test_the_reader_knows_a_constant_to_many_digits(formula, is_shown):
    assert has_positive_terms(RatioReader([], {"a": parse("3")}, spare=2)(formula)) == is_shown


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(FILES.glob("certificate-2-rounded-*.json")), ids=lambda path: path.stem)
def test_a_certificate_that_was_found_with_rounded_constants_still_verifies(path):
    assert verify(path).proof.attractor == json.loads(path.read_text("utf-8"))["attractor"] is not None


def test_a_theorem_serves_as_a_row_of_a_ledger():
    row = Claim("Theorem 1", "Solutions stay positive.", lambda _: prove(sis(3))["positivity"]).as_row()
    assert (row["verdict"], row["strength"]) == ("holds", "identity")


def test_the_printed_formulas_are_those_of_the_textbook():
    model = case("sir")
    proof = prove(model)
    linear, volterra = (theorem.lyapunov for theorem in proof.for_all_values)
    assert "S + I + R ≤ Λ/μ" in proof["boundedness"].evidence
    assert "R₀ = Λ·β/(μ·(γ + μ))" in linear and linear in (FILES.parents[1] / "book/prove.md").read_text("utf-8")
    assert "S* = (γ + μ)/β" in volterra and "ℒ′ = −Λ·φ(S*/S) − Λ·φ(S/S*)" in volterra


@pytest.mark.parametrize("incidence", ["b*S*I", "b*S*I/(1 + a*I)"])
def test_the_printed_derivative_is_that_of_the_printed_function(incidence):
    equations = {"S": f"L - {incidence} - m*S", "E": f"{incidence} - (k + m)*E", "I": "k*E - (g + m)*I"}
    values = {"L": 2, "m": 0.1, "b": 0.7, "k": 0.4, "g": 0.3, "a": 0.6}
    model = define(infected=["E", "I"], parameters=values, initial=dict.fromkeys(equations, 1), equations=equations)
    proof = prove(model)
    printed = Printed(proof["global"].lyapunov)
    derivative = proof["global"].lyapunov.split("ℒ′ = ")[1].split(", where")[0]
    values |= {f"{name}_star": x for name, x in proof.equilibria[-1].state.items()}
    for state in np.random.default_rng(0).uniform(0.1, 9, (5, 3)):
        point = dict(zip("SEI", state, strict=True))
        rates = {name: eval(text, {}, values | point) for name, text in equations.items()}
        names = values | point | {"φ": lambda u: u - 1 - math.log(u)}
        assert value(derivative, names) == pytest.approx(sum(printed.slope_terms(point, rates, values)))


def test_a_forged_derivative_or_equilibrium_is_refused():
    data = json.loads(prove(case("sir")).certificate_text())
    general = data["witness"]["general"]
    general["endemic"]["S"] = "gamma/beta"
    assert "is an equilibrium" in verify(data).reason
    general["endemic"] = {"S": "Lambda/mu", "I": "0", "R": "0"}
    assert "no empty class" in verify(data).reason
    general["volterra_derivative"][0] = "f0"
    general["volterra_derivative"][1] = "2*f0"
    assert "as printed" in verify(data).reason


def test_a_long_power_of_numbers_is_not_rounded_when_it_is_read():
    """The transmission rate is 3, to 19 digits. With the power rounded to 16 digits, it would be 0."""
    proof = prove(sis("1e20*((1 + 1e-20/0.123)^0.369 - 1)"), progress=False)
    assert (proof.attractor, proof.equilibria[-1].state["S"]) == ("endemic", pytest.approx(2 / 3))


def test_restoring_a_class_adds_no_direction_of_its_own():
    """I′ = 0.3·I − I²/2000 − 10 falls through its larger root."""
    equations = {"I": "b*I*(N - I)/N - 0.2*I - 10"}
    model = define(infected=["I"], parameters={"b": 0.5, "N": 1000}, initial={"I": 100}, equations=equations)
    proof = prove(model, progress=False)
    assert ([point.stable for point in proof.equilibria], proof["positivity"].verdict) == ([False, True], "false")
    assert verify(proof.certificate, model)


@pytest.mark.parametrize(
    ("parameters", "initial", "equations", "change"),
    [
        (
            {"N": "2*K", "K": "5*J", "J": 100},
            {"I": 900, "V": 1},
            {"I": "I*(N - I - V)/N - I/5", "V": "(N - I - V)/20 - V/10"},
            {"K": 50},
        ),
        (
            {"d": 0.1, "a": "d"},
            {"S": 99, "I": 1, "N": 100},
            {"S": "10 - S*I/N - S/10", "I": "S*I/N - (0.1 + d)*I", "N": "10 - N/10 - a*I"},
            {"a": 5},
        ),
    ],
)
def test_a_change_that_empties_an_implicit_class_is_not_called_positive(parameters, initial, equations, change):
    changes = [{"at": 1, "set": change}]
    model = define(infected=["I"], parameters=parameters, initial=initial, equations=equations, changes=changes)
    assert prove(model, progress=False)["positivity"].verdict != "holds"


def test_a_leak_in_a_population_of_another_size_refutes_nothing():
    equations = {"I": "0.5*I*(1 - I - R) - 0.2*I", "R": "0.2*I - 0.1*R + 0.05*(1 - I - R)"}
    model = define(infected=["I"], initial={"I": 0.1, "R": 0}, equations=equations)
    data = json.loads(prove(model).certificate_text())
    data["witness"]["leak"] = {"period": 0, "state": "S", "point": {"S": "0", "I": "1e-9", "R": "1e-9"}}
    data["theorems"][0] |= {"verdict": "false", "strength": "certificate"}
    assert not verify(data, model)


def test_a_bound_whose_constant_has_a_divisor_is_not_printed_without_it():
    assert not verify(FILES / "soundness/divided-bound.json")


@pytest.mark.parametrize(
    ("recovery", "expected"), [("if(k > 0, I/(k + I), I)", [0, 0.5]), ("(I - 2*I^2)/(1 - 2*I)", [0])]
)
def test_restoring_a_class_keeps_the_typed_divisors(recovery, expected):
    equations = {"I": f"b*I*(1 - I) - {recovery}"}
    model = define(infected=["I"], parameters={"b": 2, "k": 0}, initial={"I": 0.1}, equations=equations)
    proof = prove(model, progress=False)
    assert [point.state["I"] for point in proof.equilibria] == pytest.approx(expected)
    assert "S = 1 − I > 0" in verify(proof.certificate, model).proof.notes[0]


def test_the_rate_at_a_leak_is_that_of_the_numbers_and_not_of_the_proportions():
    equations = {"S": "0.3*S - I*exp(-3*I/(S + I))", "I": "I*exp(-3*I/(S + I))"}
    proof = prove(define(infected=["I"], initial={"S": 99, "I": 1}, equations=equations))
    assert f"is {-100 * math.exp(-3):.4g}" in proof["positivity"].evidence


def test_no_time_passes_between_two_times_that_differ_by_rounding():
    changes = [{"at": "3*log(5)", "set": {"c": 1}}, {"at": "log(125)", "set": {"c": 0}}]
    model = define(infected=["I"], parameters={"c": 0}, initial={"I": 1}, equations={"I": "-I - c"}, changes=changes)
    assert prove(model)["positivity"].verdict != "false"


def test_a_search_that_breaks_down_decides_nothing():
    equations = {"S": "1 - S", "I": "b*I - g*I"}
    model = define(infected=["I"], parameters={"b": 1, "g": 1}, initial={"S": 9, "I": 1}, equations=equations)
    assert prove(model, progress=False)["global"].verdict == "undetermined"


@pytest.mark.parametrize("incidence", ["b*S*I/(1 - e)", "b*(1 - e)^3*S*I"])
def test_the_bound_on_the_derivative_is_printed_as_a_product_with_no_stray_minus(incidence):
    parameters = {"L": 1, "b": 0.01, "m": 0.1, "g": 0.1, "e": 0.3}
    equations = {"S": f"L - {incidence} - m*S", "I": f"{incidence} - (m + g)*I"}
    model = define(infected=["I"], parameters=parameters, initial={"S": 9, "I": 1}, equations=equations)
    bound = prove(model, progress=False)["global"].latex[-1]
    assert bound.startswith(r"\mathcal{L}' \le (R_{0} - 1)\,\frac")
    assert "1 - e" in bound


def test_no_solution_leaves_the_region_as_it_is_printed():
    equations = {"S": "-0.001*S*I", "E": "0.0007*S*I - E", "I": "3*E - 0.1*I"}
    model = define(infected=["E", "I"], initial={"S": 1000, "E": 0, "I": 1}, equations=equations)
    evidence = prove(model, progress=False)["boundedness"].evidence
    total = parse(re.search("leaves the region (.*) ≤", evidence)[1])
    derivative = sum(total.diff(parse(name)) * rate for name, rate in model.rhs.items()).expand()
    assert all(number < 0 for number in derivative.as_coefficients_dict().values())


def test_a_string_is_not_taken_for_a_list_of_names():
    equations = {"S": "1 - S*I - S", "I": "S*I - 2*I", "C": "S*I", "D": "I", "CD": "-0.1"}
    model = define(infected=["I"], initial=dict.fromkeys(equations, 1), equations=equations)
    data = json.loads(json.dumps(prove(model, progress=False).certificate))
    assert verify(data)
    data["witness"]["tallies"] = "CD"
    assert "'tallies' has a str" in verify(data).reason


def test_a_state_named_with_a_star_is_not_confused_with_an_equilibrium():
    parameters = {"s": 10, "d": 0.1, "k": 0.001, "delta": 0.5}
    equations = {"T": "s - d*T - k*T*T_star", "T_star": "k*T*T_star - delta*T_star"}
    model = define(infected=["T_star"], parameters=parameters, initial={"T": 99, "T_star": 1}, equations=equations)
    assert "the disease-free state is T = s/d, T* = 0" in prove(model, progress=False)["global"].lyapunov
