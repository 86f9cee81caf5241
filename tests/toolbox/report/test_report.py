import os
from html.parser import HTMLParser
from pathlib import Path

import pytest
from textbook import SEIR, SIR

from hivmodels import define
from hivmodels.analyses.elasticities import elasticities, transmission_parameter
from hivmodels.catalogue import model_files
from hivmodels.claims.positivity import positivity
from hivmodels.toolbox.report.contents import SECTIONS

SAMPLE = Path(__file__).parents[2] / "files/format-1.toml"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.is_hidden = False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.is_hidden = tag == "annotation"  # a formula's LaTeX
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_endtag(self, tag):
        self.is_hidden = False

    def handle_data(self, data):
        if not self.is_hidden:
            self.text += data


@pytest.fixture
def report(command, tmp_path):
    def make(model, *options):
        if isinstance(model, str) and "\n" in model:
            (tmp_path / "m.toml").write_text(model, encoding="utf-8")
            model = tmp_path / "m.toml"
        status, out, err = command("report", model, *options, "-o", tmp_path / "r.html")
        assert (status, out) == (0, "") and err.rpartition("\r")[2].startswith(f"Wrote {tmp_path / 'r.html'}.")
        page = Page(tmp_path / "r.html")
        page.messages = err
        return page

    return make


@pytest.mark.slow
def test_the_report_has_every_section_and_fetches_nothing(report):
    page = report(SAMPLE, "--set", "beta=0.6")
    assert (page.tags.count("h2"), page.tags.count("img")) == (len(SECTIONS), 4)
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert "script" not in page.tags and "\\" not in page.text
    assert "R₀ is 4.1666667" in page.text  # claims stay at the file's values
    assert "=5.0" in page.text
    assert "ignore what was given with --set (beta = 0.6). The file has beta = 0.5." in page.text
    assert "warning" not in page.messages and "coefficients of Castillo-Chavez and Song" in page.text


@pytest.mark.slow
@pytest.mark.parametrize("name", model_files())
def test_every_bundled_model_gets_a_whole_report(report, name):
    page = report(name)
    assert page.tags.count("img") == 4
    assert "Not available" not in page.text and "\\" not in page.text


@pytest.mark.slow
def test_a_files_text_stays_text(report):
    text = '</title><script>x</script> $\\frac$ <span class="math">\\(\\href{x}{y}\\)</span> a_b'
    source = SAMPLE.read_text(encoding="utf-8")
    for old in ("SIR with births", "years", "death rate", "per year"):
        source = source.replace(f'"{old}"', f"'{text}'")
    page = report(source, "--vary", "mu")
    assert "script" not in page.tags
    assert page.text.count(text) == 4  # title, heading, meaning and unit


def test_a_model_without_r0_still_gets_the_rest(report):
    page = report('initial = { y = 1 }\nequations = { y = "-sin(t)" }')
    assert "the rates depend on t" in page.text
    assert "Warning: y is negative" in page.text


def test_the_command_says_why_the_claims_are_undetermined_without_infected_states(report):
    page = report('initial = { y = 1 }\nequations = { y = "-y" }\nclaims = { r0 = 2 }')
    assert "The file's claims: 1 undetermined." in page.messages
    assert "warning: the report has no R₀" in page.messages and "--infected" in page.messages


def test_a_failed_write_leaves_the_old_file_whole(command, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    target = tmp_path / "out"
    target.write_text("precious")
    monkeypatch.setattr(os, "replace", full_disk)
    for arguments in (["export", SAMPLE], ["report", SAMPLE, "--vary", "nothing"]):
        assert command(*arguments, "-o", target)[0] == 2
    assert ([*tmp_path.iterdir()], target.read_text()) == ([target], "precious")


def test_the_model_file_is_never_overwritten(command, tmp_path):
    copy = tmp_path / "m.toml"
    copy.write_bytes(SAMPLE.read_bytes())
    assert "the model file itself" in command("export", copy, "-o", copy)[2]
    assert "cannot write" in command("export", copy, "-o", tmp_path / "absent/m.xml")[2]
    assert copy.read_bytes() == SAMPLE.read_bytes()


def test_elasticities_match_the_closed_form():
    assert elasticities(SIR) == pytest.approx({"beta": 1, "gamma": -5 / 6, "mu": -1 / 6, "Lambda": 0}, abs=1e-6)
    assert transmission_parameter(SEIR) == "beta"


def test_positivity_is_proved_sampled_or_refuted():
    model = define(
        parameters={"e": 0.5}, initial=dict.fromkeys("xyz", 1), equations={"x": "1 - x", "y": "1 - e", "z": "-x"}
    )
    found = {claim.location: (claim.run().verdict, claim.run().strength) for claim in positivity(model)}
    assert found == {"x": ("holds", "identity"), "y": ("holds", "sampled"), "z": ("false", "certificate")}
