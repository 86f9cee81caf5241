"""A true claim is not called false, a wrong one beside it still is, and a report gives one verdict on each question."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from hivmodels import analyse, define, load, report
from hivmodels.claims.stated import stated_claims

pytestmark = pytest.mark.slow

CASES = Path(__file__).parents[1] / "files/cases"


def case(name):
    return load(CASES / f"{name}.toml")


def findings(model, **claims):
    return [claim.run() for claim in stated_claims(replace(model, claims=claims) if claims else model)]


def verdicts(model, **claims):
    return " ".join(finding.verdict for finding in findings(model, **claims))


def two_classes(first, second, incidence="(Y + W/2)/(X + V + Y + W)", **parameters):
    equations = {
        "X": f"(1 - p)*L - mu*X - {first}*X",
        "V": f"p*L - (mu + v)*V - {second}*V",
        "Y": f"{first}*X - g*Y",
        "W": f"{second}*V - g*W",
    }
    return define(
        infected=["Y", "W"],
        parameters={"p": 0.5, "L": 2, "mu": 0.1, "v": 0.05, "g": 0.4, "b": 1, "q": 0.3} | parameters,
        definitions={"f": f"b*{incidence}"},
        initial=dict.fromkeys(equations, 1),
        equations=equations,
    )


def test_each_diseases_own_number_holds_as_that():
    found = findings(case("coinfection"))
    assert [(x.verdict, x.strength) for x in found] == [("holds", "identity")] * 2
    assert ("in L, I alone" in found[0].evidence, "in J1 alone" in found[1].evidence) == (True, True)
    assert verdicts(case("coinfection"), r0=["1.27682", "ls/a1", 1.5]) == "holds false false"


@pytest.mark.parametrize(("name", "basic"), [("infected-vaccinees", 0.4 / 0.12), ("live-vaccine", 1.5)])
def test_the_basic_number_beside_infected_vaccinees(name, basic):
    assert (analyse(case(name)).thresholds["basic"], verdicts(case(name))) == (pytest.approx(basic), "holds")


def test_the_basic_number_where_vaccinees_die_sooner():
    model = two_classes("f", "q*f", "(Y + W/2)")
    assert analyse(model).thresholds["basic"] == pytest.approx(1 * 2 / (0.1 * 0.4))
    assert verdicts(model, r0=["b*L/(mu*g)", "b*L/g"]) == "holds false"


def test_fewer_partners_are_no_protection():
    assert verdicts(two_classes("f", "q*f", "(Y + q*W)/(X + V + Y + W)"), r0="b/g") == "undetermined"


def test_risk_groups_have_no_basic_number_but_one_group_is_not_false():
    groups = two_classes("c*f", "q*f", c=2)
    assert ("basic" in analyse(groups).thresholds, verdicts(groups, r0=["c*b/g", "b/g"])) == (
        False,
        "undetermined false",
    )


def test_whole_people_are_rounded_and_whole_shares_are_not():
    assert verdicts(case("whole-people")) == "holds holds holds"
    claims = [{"I": 7}, {"I": 6}, {"S": 333, "I": 8, "R": 660}]
    assert verdicts(case("whole-people"), endemic=claims) == "holds false false"
    assert verdicts(case("three-shares").set(beta=0.03, mu=0.11), disease_free={"S": 9}) == "false"
    assert verdicts(case("two-sets-of-shares"), endemic={"x": 1}) == "false"


def test_an_empty_list_refutes_nothing_where_a_rate_is_zero_over_zero():
    assert [(x.verdict, x.strength) for x in findings(case("zero-over-zero"))] == [("undetermined", None)]


def test_an_empty_list_does_refute_where_the_rates_have_values():
    equations = {"S": "S*(1 - S) - S*I/(S + I)", "I": "S*I/(S + I) - 2*I"}
    model = define(infected=["I"], initial={"S": 1, "I": 1}, equations=equations)
    assert verdicts(model, globally_stable="endemic") == "false"


def test_a_long_endemic_formula_is_proved():
    assert [(x.verdict, x.strength) for x in findings(case("long-endemic-claim"))] == [("holds", "identity")] * 2


def test_shares_of_two_totals_are_not_called_a_prevalence(command):
    _, out, err = command("analyse", CASES / "two-sets-of-shares.toml")
    assert ("not_people" in err, "prevalence 1.29" in out) == (True, False)


@pytest.mark.parametrize(("name", "verdict"), [("shared-capacity", "false"), ("relapse", "holds")])
def test_a_report_judges_positivity_once(name, verdict):
    found = report(case(name))
    assert re.findall(r"verdict-(\w+)", found["Positivity"])[0] == verdict
    assert ("sampled" in found["Positivity"], ">positivity<" in found["Theorems"]) == (False, False)


def test_a_report_searches_as_far_for_the_theorem_as_for_the_claim(monkeypatch):
    monkeypatch.setattr("hivmodels.proofs.search.proving.MAX_UNKNOWNS_QUICK", 0)
    found = report(replace(case("dropped-term"), claims={"globally_stable": "disease_free"}))
    assert {*re.findall(r"verdict-(\w+)", found["Claims"] + found["Theorems"])} == {"holds"}


def test_a_report_gives_the_exact_list_if_the_search_misses(monkeypatch):
    monkeypatch.setattr("hivmodels.analyses.analysis.other_equilibria", lambda _: [])
    section = report(case("whole-people"))["Equilibria and stability"]
    assert ("6.66667" in section, "No endemic" in section) == (True, False)
