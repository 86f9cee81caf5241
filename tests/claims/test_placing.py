"""One ledger, whether its rows come from a model file, from Python, or from `prove`."""

import json
import re
import shlex
import sys
from importlib import invalidate_caches

import pytest

import hivmodels.papers
from hivmodels import ModelError, catalogue, export, load, notebook, prove
from hivmodels.claims.ledger import Claim, Finding, as_claim
from hivmodels.display import errata, markup
from hivmodels.toolbox.text import claim_text

pytestmark = pytest.mark.slow

#: R₀ is beta/(gamma + mu), so the first formula is wrong and the second is right.
SMITH = """
infected = ["I"]
[parameters]
beta = 0.5
gamma = 0.2
mu = 0.05
[initial]
S = 0.99
I = 0.01
[equations]
S = "mu - beta*S*I - mu*S"
I = "beta*S*I - (gamma + mu)*I"
[claims]
r0 = ["beta/gamma", "beta/(gamma + mu)"]
disease_free = { S = 1, I = 0 }
"""
ROWS = [("r0", "false"), ("r0", "holds"), ("disease_free", "holds")]


@pytest.fixture
def smith(tmp_path, monkeypatch):
    """The folder of a bundled paper that holds only a model file."""

    def forget():
        for function in (catalogue.claims, catalogue.read_bundled, catalogue._bundled):
            function.cache_clear()
        for name in ("hivmodels.papers.smith", "hivmodels.papers.smith.claims"):
            sys.modules.pop(name, None)

    folder = tmp_path / "smith"
    folder.mkdir()
    (folder / "smith.toml").write_text(SMITH, "utf-8")
    monkeypatch.setattr(catalogue, "_PAPERS", tmp_path)
    monkeypatch.setattr(hivmodels.papers, "__path__", [str(tmp_path), *hivmodels.papers.__path__])
    forget()
    yield folder
    forget()


def write_ledger(folder, *rows):
    imports = "from hivmodels import load, prove\nfrom hivmodels.papers.shared import from_file\n"
    (folder / "claims.py").write_text(f"{imports}CLAIMS = [{', '.join(rows)}]", "utf-8")
    invalidate_caches()


def read_verdicts(command, source):
    status, out, _ = command("errata", source, "--json")
    assert status == 0
    return [(row["location"], row["verdict"]) for row in json.loads(out)]


def test_a_file_its_export_and_its_folder_have_one_ledger(command, smith, tmp_path):
    path = smith / "smith.toml"
    export(load(path), tmp_path / "smith.xml")
    assert read_verdicts(command, path) == ROWS
    for source in ("smith", tmp_path / "smith.xml"):
        assert command("errata", source, "--json") == command("errata", path, "--json")
    assert command("errata") == command("errata", path)
    assert notebook.verdicts("smith") == notebook.verdicts(path) == notebook.verdicts(load(path))


def test_the_errata_page_lists_a_paper_that_has_no_section_and_links_nowhere(smith):
    results = errata.check_all()
    listed = errata.of_other_papers(results, shown=[])
    assert ("<h2>Smith</h2>" in listed, listed.count('class="claim"'), "href" in listed) == (True, 1, False)
    assert errata.of_other_papers(results, shown=["smith"]) is None


def test_a_bundled_name_is_analysed_and_reported_without_its_claims(command, smith):
    assert "claims" not in json.loads(command("analyse", "smith", "--json")[1])
    assert len(json.loads(command("analyse", smith / "smith.toml", "--json")[1])["claims"]) == 3
    assert command("report", "smith", "-o", smith / "report.html")[0] == 0
    assert "The disease-free state has S" not in (smith / "report.html").read_text("utf-8")


def test_a_placed_row_takes_the_papers_words_and_the_others_follow(command, smith):
    write_ledger(
        smith,
        'from_file("smith", "r0", "(8)", "Right.", number=2, correction="Unused.")',
        'from_file("smith", "r0", "(7)", "Wrong.", correction="Add mu.", section="smith-r0", decisive=True)',
    )
    assert read_verdicts(command, "smith") == [("(8)", "holds"), ("(7)", "false"), ("disease_free", "holds")]
    assert [claim.run().correction for claim in catalogue.claims("smith")] == ["", "Add mu.", ""]
    listed = errata.of_paper(errata.check_all(), "smith")
    assert errata.GROUPS["changes"] in listed and '<a href="smith.ipynb#smith-r0">(7)</a>' in listed


def test_a_gap_changes_only_a_row_that_holds(command, smith):
    write_ledger(
        smith,
        'from_file("smith", "r0", "(8)", "", number=2, gap="No reason is given.", correction="Give one.")',
        'from_file("smith", "r0", "(7)", "", gap="No reason is given.")',
    )
    true, false, _ = (claim.run() for claim in catalogue.claims("smith"))
    unplaced_false, unplaced_true, _ = (claim.run() for claim in catalogue.load_ledger(smith / "smith.toml"))
    assert (true.verdict, true.strength, true.correction) == ("gap", unplaced_true.strength, "Give one.")
    assert true.evidence == f"No reason is given.\n{unplaced_true.evidence}"
    assert false == unplaced_false


def test_one_entry_of_a_list_is_not_lost_when_every_key_is_placed(command, smith):
    write_ledger(smith, 'from_file("smith", "r0", "(7)", "")', 'from_file("smith", "disease_free", "(5)", "")')
    assert read_verdicts(command, "smith") == [("(7)", "false"), ("(5)", "holds"), ("r0", "holds")]


def test_the_rows_of_a_second_model_name_it(command, smith):
    (smith / "smith-reduced.toml").write_text(SMITH, "utf-8")
    assert read_verdicts(command, "smith") == ROWS + [(f"{key}, smith-reduced", verdict) for key, verdict in ROWS]
    assert read_verdicts(command, "smith-reduced") == ROWS


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ('from_file("smith", "disease-free", "(5)", "")', "did you mean 'disease_free'"),
        ('from_file("smith", "r0", "(7)", "", number=3)', "no row 'r0' with the number 3"),
        ('from_file("smyth", "r0", "(7)", "")', "did you mean 'smith'"),
        ('"r0"', "a Claim or a theorem of prove, but this one has the type str"),
    ],
)
def test_a_row_that_the_file_lacks_is_an_error(command, smith, row, message):
    write_ledger(smith, row)
    status, out, err = command("errata", "smith")
    assert (status, out, message in err) == (2, "", True)


@pytest.mark.parametrize(("source", "message"), [("udo", "did you mean 'udoo'"), ("absent.toml", "cannot read")])
def test_a_source_that_does_not_exist_is_an_error(command, source, message):
    status, out, err = command("errata", source)
    assert (status, out, message in err) == (2, "", True)


def test_a_file_without_claims_is_told_how_to_add_them(command, tmp_path):
    path = tmp_path / "bare.toml"
    path.write_text(SMITH.partition("[claims]")[0], "utf-8")
    assert "[claims]" in command("errata", path)[1]
    assert "[claims]" in notebook.verdicts(path)
    status, out, err = command("errata", path, "--json")
    assert (status, json.loads(out), "[claims]" in err) == (0, [], True)


def refuted_at(values):
    return Claim("Theorem 1", "It is so.", lambda _: Finding("false", "certificate", "No.", counterexample=values))


def test_a_counterexample_is_one_line_that_a_shell_reads_back():
    values = {f"rate_{number}": 1 / number for number in range(1, 20)} | {"β": "2*(a + b)", "c": "'$x' <b>"}
    claim = refuted_at(values)
    (line,) = [line for line in claim_text(claim.as_row()).splitlines() if "--set" in line]
    words = shlex.split(line)
    assert set(words[::2]) == {"--set"}
    assert dict(word.split("=") for word in words[1::2]) == {name: str(value) for name, value in values.items()}
    (code,) = re.findall("<code>(.*)</code>", markup.findings([(claim, claim.run())]))
    assert code.startswith("--set rate_1=1.0 --set rate_2=0.5 ") and "<b>" not in code


@pytest.mark.parametrize("values", [None, {}])
def test_an_empty_counterexample_shows_no_line(values):
    claim = refuted_at(values)
    assert "Counterexample" not in claim_text(claim.as_row()) + markup.findings([(claim, claim.run())])


def test_a_theorem_of_prove_is_a_row_and_keeps_its_function():
    proof = prove(load("oguntolu-reduced"), progress=False)
    theorem = proof["global"]
    last_line = theorem.lyapunov.splitlines()[-1]
    for claim in (as_claim(theorem), Claim("Theorem 2", "It is stable.", check=lambda _: theorem)):
        assert (claim.as_row()["verdict"], last_line in claim.as_row()["evidence"]) == ("holds", True)
    shown = notebook.verdicts(theorem)
    assert last_line in shown
    assert shown == notebook.verdicts([theorem]) == markup.findings([(theorem, theorem)])
    assert notebook.verdicts(proof).count('class="claim"') == 5
    with pytest.raises(ModelError, match="the type int"):
        notebook.verdicts(3)


def test_a_papers_ledger_may_list_a_theorem_of_prove(command, smith):
    write_ledger(smith, 'prove(load("smith"), progress=False)["global"]')
    assert read_verdicts(command, "smith") == [("global", "holds"), *ROWS]


def test_a_hypothesis_that_the_check_supplies_is_kept():
    claim = Claim("(1)", "It is so.", lambda _: Finding("holds", "identity", "", provided="N > 0"))
    assert claim.as_row()["provided"] == "N > 0"
