import re
from dataclasses import fields
from decimal import Decimal
from pathlib import Path

import libsbml
import numpy as np
import pytest
from toolbox.sbml.building import load_in_roadrunner

from hivmodels import define, load, simulate
from hivmodels.catalogue import model_files
from hivmodels.core.writing import model_data
from hivmodels.toolbox.sbml.export import identifiers, to_sbml
from hivmodels.toolbox.toml import file_text

AWKWARD = define(
    name='</model> & "quotes" \x07',
    parameters={"β": 0.5, "beta": 0.1, "lambda": "2*β", "pi": 0.3, "population": 1, "rate": "pi/3", "病": 1},
    definitions={"season": "1 + sin(t)/2 + min(I, 0.1) + max(cos(t), 0) + log(1 + S) + exp(-t) + sqrt(S)"},
    initial={"S": "population", "I": 0.1, "flow_1": 0},
    equations={"S": "pi*病 - lambda*season*S*I", "I": "lambda*season*S*I - (beta + rate)*I", "flow_1": "beta*I"},
    changes=[{"at": 0, "set": {"pi": 0.4}}, {"at": 5, "set": {"β": "β/2"}}, {"at": 8.25, "set": {"rate": 0.7}}],
)
INTERVENTIONS = define(
    name="A &amp; B",
    source="Invented <here>",
    infected=["I"],
    not_people=["W"],
    parameters={
        "β": {"value": 0.4, "max": 1, "meaning": "a \\ b \x7f\ufffe", "unit": "per day"},
        "day": 10.5,
        "size": 1000,
        "cover": {"times": [2005, 2021, 2041], "values": [0, "β", 0.2], "origin": 2000, "source": "assumed"},
        "steps": {"times": [0, 31], "values": [1, 0.5], "between": "steps"},
    },
    definitions={"force": "if(t < 15 or not 51 < t <= 61, β, β/2)*(1 - cover)*I/size + (t > 71)*tanh(abs(W))/100"},
    initial={"S": "size - 1/3", "I": "size/100", "W": {"value": -1, "min": float("-inf")}},
    equations={"S": "I/5 - force*S", "I": "force*S - I/5", "W": "steps*I/100 - W"},
    new_infections={"I": "force*S"},
    changes=[
        {"after": "day", "set": {"I": "2*I"}},
        {"at": "day", "set": {"I": "I + 5", "S": "S - I"}},
        {"at": "day", "set": {"I": "I/2", "β": "β + t/100"}},
    ],
    claims={"r0": ["5*β", Decimal("2.00")]},
)
MODELS = {name: load(name) for name in model_files()}
MODELS |= {"format 1": load(Path(__file__).parents[2] / "files/format-1.toml"), "awkward": AWKWARD}
MODELS["interventions"] = INTERVENTIONS
MODELS["treated"] = load("abdulrahman").set(tau_c=0.1, tau_w=0.2, tau_x=0.03, tau_y=0.4, tau_z=0.5)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_libsbml_finds_nothing_not_even_a_warning(model):
    document = libsbml.readSBMLFromString(to_sbml(model))
    document.checkConsistency()
    assert [document.getError(i).getMessage() for i in range(document.getNumErrors())] == []


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_roadrunner_reproduces_our_trajectory(model):
    runner, ids = load_in_roadrunner(to_sbml(model)), identifiers(model)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-13
    theirs = np.array(runner.simulate(0, 100, 51, [ids[state] for state in model.states]))
    assert simulate(model, np.linspace(0, 100, 51)).values == pytest.approx(theirs, rel=1e-6, abs=1e-8)


def test_names_are_kept_where_sbml_allows_and_text_stays_text():
    document = libsbml.readSBMLFromString(to_sbml(AWKWARD))
    parameters = {p.getName(): p.getId() for p in document.getModel().getListOfParameters()}
    assert parameters == {name: name.replace(" ", "_") for name in parameters} | {"β": "beta_", "病": "x"}
    assert document.getModel().getName() == '</model> & "quotes"  '


def test_export_applies_set(command, tmp_path):
    assert command("export", "abdulrahman", "--set", "tau_c=0.25", "-o", tmp_path / "m.xml")[0] == 0
    document = libsbml.readSBMLFromFile(str(tmp_path / "m.xml"))
    assert document.getModel().getParameter("tau_c").getValue() == 0.25


def parts(model):
    return {field.name: getattr(model, field.name) for field in fields(model) if field.init} | {
        "notes": {name: model.note(name) for name in (*model.states, *model.parameters, *model.tables)},
        "order": model.states,
        "claims": repr(model.claims),
    }


def edited(model, edit):
    document = libsbml.readSBMLFromString(to_sbml(model))
    edit(document.getModel())
    return libsbml.writeSBMLToString(document)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_written_file_and_an_exported_one_give_the_same_model(model, saved):
    assert parts(load(saved(file_text(model_data(model)), "model.toml"))) == parts(model)
    assert parts(load(saved(to_sbml(model)))) == parts(model)


@pytest.mark.parametrize(("model", "values"), [(AWKWARD, {"population": 2}), (INTERVENTIONS, {"day": 20, "size": 50})])
def test_the_mathematics_alone_keeps_its_formulas(model, values, saved):
    back = load(saved(edited(model, lambda sbml: sbml.unsetAnnotation())))
    times = np.linspace(0, 100, 21)
    assert simulate(back.set(**values), times).values == pytest.approx(simulate(model.set(**values), times).values)


def test_the_annotation_never_overrides_the_mathematics(saved):
    back = load(saved(edited(INTERVENTIONS, lambda sbml: sbml.getParameter("day").setValue(3))))
    assert parts(back) == parts(INTERVENTIONS.set(day=3))
    with pytest.warns(UserWarning, match="has changed since"):
        back = load(saved(edited(INTERVENTIONS, lambda sbml: sbml.getListOfEvents().clear())))
    assert (back.changes, back.infected, back.not_people, back.claims) == ((), ("I",), ("W",), {})
    with pytest.warns(UserWarning, match="cannot be read"):
        assert load(saved(to_sbml(INTERVENTIONS).replace("[initial]", "[other]"))).infected == ()


def test_small_and_large_numbers_are_in_e_notation(saved):
    model = define(initial={"S": 1}, equations={"S": "3e20 - 2.4e-8*S"})
    text = to_sbml(model)
    assert re.findall(r'type="e-notation"[^>]*>([^<]*)<sep />([^<]*)<', text) == [("3", "20"), ("2.4", "-8")]
    assert not re.search(r"<cn[^>]*>[^<]*e", text)
    assert load(saved(re.sub(r"<annotation>.*</annotation>", "", text, flags=re.DOTALL))).rhs == model.rhs


def test_the_identifiers_of_an_export_can_be_shown(saved, command):
    path = saved(to_sbml(define(parameters={"β": 1}, initial={"S": 3}, equations={"S": "-β*t*S"})))
    out = command("simulate", path, "--set", "β=2", "--until", 1, "--show", "beta,population,flow_1")[1]
    assert list(map(float, out.splitlines()[-1].split(",")[2:])) == pytest.approx([2, 1, 6 / np.e])


@pytest.mark.filterwarnings("error")
def test_a_released_export_keeps_its_annotation():
    model = load(Path(__file__).parents[2] / "files/export-983f396.xml")
    assert (model.infected, model.claims) == (("I",), {"r0": 50})
