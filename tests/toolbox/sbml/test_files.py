"""Damaged and hostile files, and the commands."""

import json
import subprocess
import sys

import libsbml
import pytest
from toolbox.sbml.building import sbml

from hivmodels import ModelError, load
from hivmodels.toolbox.sbml.document import MAX_BYTES

HOSTILE = 'β "x" \\ """\n[claims] # <b>'


def describe(model):
    model.setName(HOSTILE)
    model.getSpecies("I").setName(HOSTILE)
    model.getReaction(0).setName(HOSTILE)
    model.setMetaId("top")
    for qualifier, link in (
        (libsbml.BQM_IS_DESCRIBED_BY, "http://identifiers.org/pubmed/123"),
        (libsbml.BQM_IS_DESCRIBED_BY, "urn:miriam:doi:10.1000%2Fabc"),
        (libsbml.BQM_IS_DERIVED_FROM, "http://identifiers.org/pubmed/456"),
    ):
        term = libsbml.CVTerm(libsbml.MODEL_QUALIFIER)
        term.setModelQualifierType(qualifier)
        term.addResource(link)
        model.addCVTerm(term)


SIS = sbml(
    species={"S": 0.9, "I": 0.1},
    parameters={"beta": 2, "gamma": 1},
    reactions=[("S", "I", "cell*beta*S*I"), ("I", "S", "cell*gamma*I")],
    edit=describe,
)
BODY = SIS.partition("?>")[2]
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'


def with_submodels(definitions, top="part"):
    return f"""<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" {COMP}>
    <model id="top"><comp:listOfSubmodels><comp:submodel comp:id="a" comp:modelRef="{top}"/></comp:listOfSubmodels>
    </model>{definitions}</sbml>"""


def parts(body):
    definition = f'<comp:modelDefinition id="part">{body}</comp:modelDefinition>'
    return with_submodels(f"<comp:listOfModelDefinitions>{definition}</comp:listOfModelDefinitions>")


BAD = {
    "damaged": SIS[:900],
    "not SBML": "",
    "not text": b"\x89PNG\r\n",
    "archive": b"PK\x03\x04",
    "starts with <svg>": "<svg/>",
    "web page": "<!DOCTYPE html><html/>",
    "has a DOCTYPE": '<!DOCTYPE sbml [<!ENTITY x SYSTEM "other.txt">]>' + BODY.replace('id="test"', 'id="&x;"'),
    "DOCTYPE": ('<!DOCTYPE sbml [<!ENTITY x "y">]>' + BODY).encode("utf-16"),
    "Level 1": '<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model/></sbml>',
    "no model": '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"/>',
    "not valid": SIS.replace('value="2"', 'value="two"'),
    "declared twice": SIS.replace('id="gamma"', 'id="beta"'),
    "package 'qual'": SIS.replace("<sbml ", f"<sbml {COMP.replace('comp', 'qual')} "),
    "nested deeper": SIS.replace("<ci> beta </ci>", "<apply><minus/>" * 5000 + "<cn>1</cn>" + "</apply>" * 5000),
    "a formula has more": SIS.replace("<ci> beta </ci>", "<cn>1</cn>" * 30_000),
    "larger than the limit": SIS + " " * MAX_BYTES,
    "external model": with_submodels('<comp:externalModelDefinition comp:id="part" comp:source="other.xml"/>'),
    "contains itself": parts(
        '<comp:listOfSubmodels><comp:submodel comp:id="b" comp:modelRef="part"/></comp:listOfSubmodels>'
    ),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_is_named_and_nothing_is_written(cause, command, saved):
    output = saved("old", "out.toml")
    status, _, error = command("import", saved(BAD[cause]), "-o", output)
    assert (status, output.read_text()) == (2, "old")
    assert cause in error.partition("model.xml")[2]


def test_a_missing_file(tmp_path):
    with pytest.raises(ModelError, match="cannot read"):
        load(tmp_path / "absent.xml")


def test_the_longest_formula_does_not_overflow_libsbml(saved):
    assert load(saved(SIS.replace("<ci> beta </ci>", "<cn>1</cn>" * 19_900))).states == ("S", "I")


def test_submodels_are_flattened(saved):
    text = parts('<listOfParameters><parameter id="k" value="3" constant="true"/></listOfParameters>')
    assert load(saved(text)).values == {"a__k": 3}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "iso-8859-7"])
def test_sbml_is_known_by_its_content_in_any_encoding(encoding, saved):
    content = SIS.replace("UTF-8", encoding.removesuffix("-sig")).encode(encoding)
    assert load(saved(content, "download.txt")).name.startswith("β")


def test_import_keeps_names_and_the_citation_as_text(command, saved, tmp_path):
    output = tmp_path / "out.toml"
    status, printed, _ = command("import", saved(SIS), "--infected", "I", "--set", "beta=3", "--json", "-o", output)
    assert (status, json.loads(printed)["states"]) == (0, ["S", "I"])
    model = load(output)
    assert model.name == model.note("I").meaning == " ".join(HOSTILE.split())
    assert (model.source, model.claims, model.infected) == ("PubMed 123; doi:10.1000/abc", {}, ("I",))
    assert model.values == {"beta": 3, "gamma": 1}
    assert 'from = "S"\nto = "I"\nrate = "beta*S*I"' in output.read_text("utf-8")


@pytest.mark.slow
def test_without_infected_states_the_commands_ask(command, saved, tmp_path):
    path, output = saved(SIS), tmp_path / "out.toml"
    status, printed, _ = command("import", path, "-o", output)
    assert (status, load(output).infected) == (0, ())
    assert "--infected" in printed
    assert "# infected = []" in output.read_text("utf-8")
    for arguments in (["analyse"], ["prove"], ["report", "-o", tmp_path / "out.html"]):
        status, _, error = command(*arguments, path)
        assert status == 2
        assert "The states are S, I" in error
        assert "--infected" in error
    assert command("simulate", path, "--until", 1)[1].startswith("t,S,I\n")
    for model in (path, output):
        assert json.loads(command("analyse", model, "--infected", "I", "--json")[1])["r0"] == pytest.approx(2)
    assert "unknown state 'J'" in command("analyse", path, "--infected", "J")[2]


def test_import_never_overwrites_its_input(command, saved):
    path = saved(SIS)
    assert command("import", path, "-o", path)[0] == 2
    assert path.read_text("utf-8") == SIS


@pytest.mark.slow
def test_other_models_do_not_wait_for_libsbml():
    script = "import sys, hivmodels.toolbox.sbml.export; hivmodels.load('udoo'); sys.exit('libsbml' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_export_writes_sbml_or_a_model_file_by_the_suffix(tmp_path):
    import hivmodels

    model = hivmodels.load("akinyemi")
    for name, start in (("copy.xml", "<?xml"), ("copy.toml", "format")):
        hivmodels.export(model, tmp_path / name)
        assert (tmp_path / name).read_text("utf-8").startswith(start)
        assert hivmodels.load(tmp_path / name).rhs == model.rhs
