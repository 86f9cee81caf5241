"""Imported models against libRoadRunner and closed forms, and what is refused."""

import math

import numpy as np
import pytest
from toolbox.sbml.building import by_roadrunner, maths, sbml

from hivmodels import ModelError, load, reproduction_number, simulate
from hivmodels.toolbox.sbml.reading import read_sbml

DECAY = {"species": {"A": 3, "B": 1}, "parameters": {"k": 0.3, "q": 2}, "reactions": [("A", "B", "cell*k*A")]}


def named_stoichiometry(model):
    reference = model.getReaction(0).getProduct(0)
    reference.setId("n")
    reference.setConstant(False)


def stoichiometry_formula(model):
    model.getReaction(0).getProduct(0).createStoichiometryMath().setMath(maths("q + time"))


def conversion_factors(model):
    model.getParameter("q").setConstant(True)
    model.getSpecies("B").setConversionFactor("q")


SAME_AS_ROADRUNNER = {
    "stoichiometry": {"size": 2.5, "amounts": ["B"], "reactions": [("A A", "B B B A", "k*A^2")]},
    "boundary": {"size": 0.5, "boundary": ["A"]},
    "local shadows": {"reactions": [("A", "B", "k*A*B", {"k": 2, "B": 0.1}), ("B", "", "k*q*B", {"q": 1})]},
    "functions": {
        "functions": {"f": "lambda(A, k, A - k/2)", "g": "lambda(k, A, f(k, A)*A)"},
        "reactions": [("A", "B", "g(q, k)*A")],
    },
    "rules for species": {"size": 3, "reactions": [], "rules": {"B": "2*A + time"}, "rates": {"A": "-k*B"}},
    "growing compartment": {"size": 2, "rates": {"cell": "k"}},
    "compartment by rule": {"rules": {"cell": "1 + q*time"}},
    "backwards": {"reactions": [("B", "A", "k*B - q*A")], "events": [("time >= 2.5", {"B": 90})]},
    "backwards in a function": {"reactions": [("A", "B", "k*ln(B/A)/10")]},
    "negative": {"species": {"A": -3, "B": 1}, "parameters": {"k": -0.1}},
    "through zero": {"reactions": [], "rates": {"k": "q", "q": "-k"}},
    "reaction as a value": {"rates": {"q": "r1"}},
    "named stoichiometry": {"edit": named_stoichiometry, "starts": {"n": "2*q"}},
    "stoichiometry formula": {"edit": stoichiometry_formula, "level": (2, 4)},
    "conversion factor": {"edit": conversion_factors},
    "rateOf": {"size": 2, "rules": {"q": "rateOf(B)"}},
    "starts from states": {"size": 2, "starts": {"k": "B/10 + time", "B": "q*A"}, "rules": {"q": "A + time"}},
    "start does not follow": {"starts": {"k": "q/10", "A": "q"}, "events": [("time >= 2.5", {"q": 9})]},
    "start gives a time": {
        "parameters": {"k": 0.3, "q": 2.5, "first": None, "twice": None},
        "starts": {"first": "twice/2"},
        "rules": {"twice": "2*q"},
        "events": [("time >= 1.5", {"q": 9}), ("time >= first", {"k": "first"})],
    },
    "rule follows": {"rules": {"k": "q/10"}, "events": [("time >= 2.5", {"q": -0.1})]},
    "piecewise": {"rules": {"k": "piecewise(0.1, time < 2.5, 0.9, xor(time < 4.5, A < 0.1), 0.2)"}},
    "no otherwise": {"rules": {"k": "piecewise(0.1, time < q + 0.5, 0.4, time >= q + 0.5)"}},
    "other functions": {
        "rules": {"q": "log(2, A) + log10(B) + root(3, B) + tan(k) + sech(A) + arcsinh(-B) + abs(A - 1) + cos(pi*time)"}
    },
    "no state": {"species": {}, "reactions": [], "rules": {"q": "k*time"}},
    "parameter from state": {"events": [("time >= 2.5", {"k": "A/B", "q": "-k"})]},
    "reversed and compound": {
        "events": [("2.5 <= time && time < 4.2 || 2*time > 13", {"A": "A + time"}), ("!(time < q + 0.1)", {"k": 1})]
    },
    "at the start": {"events": [("time >= 0", {"A": 9}, {"starts_true": False})]},
    "delay": {"events": [("time >= 1.5", {"A": "A + B"}, {"delay": "q", "early": False})]},
    "together": {"events": [("time >= 2.5", {"A": "B"}), ("time >= 2.5", {"B": "A"})]},
    "priorities": {
        "events": [
            ("time >= 2.5", {"A": "A + 1"}, {"early": False, "priority": 1}),
            ("time >= 2.5", {"A": "3*A"}, {"early": False, "priority": 2}),
        ]
    },
    "level 2": {"level": (2, 4), "events": [("time > 2.5", {"k": 0})]},
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hivmodels.NegativeStateWarning")
@pytest.mark.parametrize("case", SAME_AS_ROADRUNNER)
def test_the_written_file_agrees_with_roadrunner(case, saved):
    text = sbml(**DECAY | SAME_AS_ROADRUNNER[case])
    run = simulate(load(saved(read_sbml(saved(text)).text({}), "model.toml")), np.linspace(0, 8, 9))
    for name, values in by_roadrunner(text, 8, 9).items():
        assert run[name] == pytest.approx(values, rel=1e-6, abs=1e-7), name


@pytest.mark.parametrize(
    ("trigger", "options", "expected"),
    [
        ("time >= 1", {}, [0, 1, 1]),
        ("time > 1", {}, [0, 0, 1]),
        ("1 < time", {}, [0, 0, 1]),
        ("time == 1", {}, [0, 1, 1]),
        ("time > 0", {}, [0, 1, 1]),
        ("time < 1", {"starts_true": False}, [1, 1, 1]),
        ("time != 1", {}, [0, 0, 1]),
        ("time >= 1", {"delay": 1}, [0, 0, 1]),
    ],
)
def test_an_output_at_the_time_of_an_event(trigger, options, expected, saved):
    model = load(saved(sbml(species={"A": 0}, events=[(trigger, {"A": 1}, options)])))
    assert simulate(model, [0, 1, 2])["A"].tolist() == expected


def test_a_trigger_that_starts_true_does_not_fire(saved):
    with pytest.warns(UserWarning, match="e1 never fires"):
        assert not load(saved(sbml(species={"A": 0}, events=[("time >= 0", {"A": 1})]))).changes


def test_formulas_stay_formulas(saved):
    model = load(saved(sbml(**DECAY, starts={"A": "5*q"}, events=[("time >= q", {"k": 0})]))).set(q=3)
    assert simulate(model, [0, 9])["A"] == pytest.approx([15, 15 * math.exp(-0.9)])


def test_an_initial_assignment_follows_set_but_not_an_event(saved):
    model = load(saved(sbml(**DECAY, starts={"q": "k"}, events=[("time >= 1", {"k": "q/2"})]))).set(k=4)
    assert model.timeline[-1].after.values == {"k": 2, "q": 4}


def test_identifiers_that_mean_something_else_to_us(saved):
    def rename(model):
        for old, new in (("k", "t"), ("q", "exp")):
            model.getParameter(old).setId(new)
            model.getRule(0).renameSIdRefs(old, new)

    with pytest.warns(UserWarning, match="is called"):
        model = load(
            saved(sbml(species={"A": 0}, parameters={"k": 3, "q": 2}, rates={"A": "k*exp(time) + q"}, edit=rename))
        )
    assert model.values == {"t_": 3, "exp_": 2}
    assert simulate(model, [1])["A"] == pytest.approx(3 * (math.e - 1) + 2)
    kept = load(saved(sbml(species={"t": 1}, parameters={"min": 2}, rates={"t": "min"})))
    assert simulate(kept, [3])["t"] == pytest.approx(7)


def test_a_constant_species_is_a_column_but_not_one_of_the_population(saved):
    reactions = [("", "S", "N/10"), ("S", "I", "S*I/N"), ("S", "", "S/10"), ("I", "", "I/4")]
    path = saved(sbml(species={"N": 100, "S": 99, "I": 1}, reactions=reactions))
    assert load(path).states == ("N", "S", "I")
    assert load(path, "I").states == ("S", "I")
    assert reproduction_number(load(path, ["I"]).set(N=7)) == pytest.approx(4)


def test_lumped_reactions_are_written_as_equations(saved):
    reactions = [("", "T", "10"), ("T", "", "T/10 + k*T*V"), ("", "I", "k*T*V"), ("I", "", "d*I")]
    reactions += [("", "V", "n*d*I"), ("V", "", "3*V")]
    text = sbml(species={"T": 100, "I": 0, "V": 1}, parameters={"k": 0.002, "d": 0.5, "n": 60}, reactions=reactions)
    imported = read_sbml(saved(text), ["I", "V"])
    assert 'I = "k*T*V - d*I"' in imported.text({})
    assert reproduction_number(imported.model) == pytest.approx(0.002 * 100 * 60 / 3)


def doubling(depth):
    functions = {f"f{n}": f"lambda(x, f{n - 1}(sin(x) + f{n - 1}(x)))" for n in range(1, depth + 1)}
    return {"functions": {"f0": "lambda(x, x + cos(x))"} | functions, "rules": {"q": f"f{depth}(A)"}}


REFUSED = {
    "an algebraic rule": {"edit": lambda model: model.createAlgebraicRule().setMath(maths("q - A"))},
    "a constraint": {"edit": lambda model: model.createConstraint().setMath(maths("A > 0"))},
    "a fast reaction": {"level": (3, 1), "edit": lambda model: model.getReaction(0).setFast(True)},
    "no kinetic law": {"edit": lambda model: model.getReaction(0).unsetKineticLaw()},
    "formula is missing": {"edit": lambda model: model.createRateRule().setVariable("q")},
    "function delay": {"rules": {"q": "delay(A, 1)"}},
    "function floor": {"rules": {"q": "floor(time)"}},
    "function rem": {"rules": {"q": "rem(time, 2)"}},
    "no 'otherwise'": {"rules": {"q": "piecewise(1, time < 1, 2, time > 1)"}},
    "k no finite value": {"parameters": {"k": None}},
    "'z' is not declared": {"rules": {"q": "z"}},
    "circular": {"starts": {"k": "A", "A": "k"}},
    "reactions change A too": {"rates": {"A": "1"}},
    "recursive function f": {"functions": {"f": "lambda(x, f(x))"}, "rules": {"q": "f(A)"}},
    "passes the limit": doubling(30),
    "too large": {"rules": {"q": "9^9^9^9"}},
    "not a finite real": {"rules": {"q": "max(A, ln(-2))"}},
    "trigger depends on A": {"events": [("A < 1", {"k": 0})]},
    "trigger depends on q": {"events": [("time > q", {"q": "q + 1"})]},
    "not linear in time": {"events": [("sin(time) > 0.5", {"k": 0})]},
    "a delay between": {"events": [("time > 1", {"A": "B"}, {"delay": 1})]},
    "not persistent": {"events": [("time > 1 && time < 2", {"A": 1}, {"delay": 3, "persistent": False})]},
    "no priority settles": {"events": [("time > 1", {"A": 1}), ("time > 1", {"A": 2})]},
    "size of the compartment": {"events": [("time > 1", {"cell": 2})]},
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refused_by_name(cause, saved):
    with pytest.raises(ModelError, match=cause):
        load(saved(sbml(**DECAY | REFUSED[cause])))


def test_every_reaction_can_be_shown(saved):
    reactions = [("A", "B", "k*A"), ("", "A", "k*pi")]
    run = simulate(load(saved(sbml(species={"A": 0, "B": 0}, parameters={"k": 2}, reactions=reactions))), [1])
    assert [run["r1"][0], run["r2"][0]] == pytest.approx([2 * np.pi * (1 - np.exp(-2)), 2 * np.pi])
