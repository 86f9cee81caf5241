"""What every bundled paper must satisfy."""

import re
from importlib import import_module
from pathlib import Path

import pytest
from full_papers import FULL_MODELS, FULL_PAPERS

from hivmodels import load
from hivmodels.analyses.baseline import Baseline
from hivmodels.catalogue import claims, model_files, paper_names, read_bundled
from hivmodels.claims.ledger import Claim, as_claim
from hivmodels.claims.placing import FileCheck, read_rows
from hivmodels.display.live import Live
from hivmodels.papers.shared import Notation
from hivmodels.proofs.dynamics import invariance, threshold_theorem
from hivmodels.proofs.signs import Domain

ROOT = Path(__file__).parents[2]
CLAIM_FILES = ("equation_claims", "theorem_claims", "figure_claims")


def test_the_four_papers_are_held_to_the_whole_layout():
    assert {"abdulrahman", "akinyemi", "oguntolu", "udoo"} <= set(FULL_PAPERS)


@pytest.mark.parametrize("paper", paper_names())
def test_every_paper_has_a_ledger_and_a_chapter(paper):
    assert claims(paper)
    assert f"book/{paper}" in (ROOT / "_toc.yml").read_text("utf-8").split()


@pytest.mark.parametrize("paper", paper_names())
def test_the_ledger_has_each_row_of_the_model_files_once(paper):
    names = [name for name, path in model_files().items() if path.parent.name == paper]
    in_files = sum(len(read_rows(read_bundled(name))) for name in names)
    has_python = (ROOT / "hivmodels/papers" / paper / "claims.py").exists()
    written = import_module(f"hivmodels.papers.{paper}.claims").CLAIMS if has_python else ()
    in_python = sum(not isinstance(as_claim(row).check, FileCheck) for row in written)
    assert len(claims(paper)) == in_files + in_python


@pytest.mark.parametrize("paper", FULL_PAPERS)
def test_every_paper_has_the_files_that_the_guide_lists(paper):
    guide = (ROOT / "book/add-a-paper.md").read_text(encoding="utf-8")
    listed = {name.replace("smith", paper) for name in re.findall(r"^\| `(\w+\.(?:py|toml))` \|", guide, re.MULTILINE)}
    present = {path.name for path in (ROOT / "hivmodels/papers" / paper).iterdir()}
    assert len(listed) == 9
    assert listed <= present
    assert {name for name in present if name.endswith("_claims.py")} <= listed


@pytest.mark.parametrize("paper", FULL_PAPERS)
def test_the_ledger_lists_each_claim_of_the_three_claim_files_once(paper):
    defined = []
    for name in CLAIM_FILES:
        for value in vars(import_module(f"hivmodels.papers.{paper}.{name}")).values():
            group = value if isinstance(value, tuple) else (value,)
            defined += [item.location for item in group if isinstance(item, Claim)]
    assert sorted(defined) == sorted(claim.location for claim in claims(paper))


@pytest.mark.parametrize("paper", FULL_PAPERS)
def test_every_paper_has_the_shared_notation_and_a_live_model(paper):
    system = import_module(f"hivmodels.papers.{paper}.system")
    assert isinstance(system.NOTATION, Notation)
    assert (system.expand, system.at) == (system.NOTATION.expand, system.NOTATION.at)
    assert isinstance(import_module(f"hivmodels.papers.{paper}.sliders").LIVE, Live)


@pytest.mark.parametrize("name", model_files())
def test_every_value_says_where_it_comes_from(name):
    model = load(name)
    assert {model.note(item).source for item in (*model.inputs, *model.states)} <= {"paper", "assumed"}


@pytest.mark.parametrize("name", FULL_MODELS)
def test_invariance_and_the_threshold_are_proved_for_all_parameter_values(name):
    for model in (load(name), Baseline.of(load(name)).model):
        assert all(invariance(model, Domain.of(model)).values())
    vital = ["b"] if model.groups else ["b", "pi", "mu"]
    assert all(threshold_theorem(model, Domain.of(model, vital)).values())


@pytest.mark.parametrize("paper", FULL_PAPERS)
def test_only_sentences_about_figures_rest_on_sampling(paper):
    sampled = [claim.location for claim in claims(paper) if claim.run().strength == "sampled"]
    assert all(location.startswith("Figure") for location in sampled), sampled


@pytest.mark.parametrize("paper", paper_names())
def test_no_hypothesis_is_attached_to_a_row_that_hides_it(paper):
    assert [claim.location for claim in claims(paper) if claim.provided and not claim.run().provided] == []
