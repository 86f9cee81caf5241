"""An author can quote each row of the errata, and its link leads to the step that treats it."""

import re
from pathlib import Path

import pytest
from errata_steps import names_the_claim
from full_papers import FULL_PAPERS

from hivmodels.catalogue import claims, paper_names
from hivmodels.claims.ledger import Claim, Finding
from hivmodels.display import errata
from hivmodels.display.markup import step_address
from hivmodels.syntax.notation import plain, with_formulas

BOOK = Path(__file__).parents[2] / "book"
LONGEST_FORMULA = 160


def text_after(paper, label):
    """The source that follows a label, on the page that the errata link to. None if the label is not there."""
    page = step_address(paper, label).partition(".ipynb")[0]
    _, found, after = (BOOK / f"{page}.md").read_text("utf-8").partition(f"\n({label})=\n")
    return re.sub(r"^\(\S+\)=$", "", after, flags=re.MULTILINE) if found else None


@pytest.mark.parametrize("paper", FULL_PAPERS)
def test_every_claim_has_its_own_location_and_a_section(paper):
    locations = [claim.location for claim in claims(paper)]
    assert len(set(locations)) == len(locations)
    assert all(claim.section for claim in claims(paper))


@pytest.mark.parametrize("paper", paper_names())
def test_every_section_is_a_label_in_the_book(paper):
    sections = [claim.section for claim in claims(paper) if claim.section]
    assert [section for section in sections if text_after(paper, section) is None] == []


@pytest.mark.parametrize("paper", paper_names())
def test_each_erratum_is_named_where_its_link_lands(paper):
    listed = [claim for claim in claims(paper) if claim.section and errata.bearing(claim, claim.run()) != "none"]
    astray = [x.location for x in listed if not names_the_claim(text_after(paper, x.section) or "", x.location)]
    assert astray == []
    assert listed or paper not in FULL_PAPERS


@pytest.mark.parametrize("paper", FULL_PAPERS)
def test_each_error_has_a_correction_that_is_short_enough_to_quote(paper):
    errors = [claim for claim in claims(paper) if claim.run().verdict in ("typo", "gap", "false")]
    assert [claim.location for claim in errors if not claim.run().correction] == []
    for claim in errors:
        formulas = [part for part in with_formulas(claim.run().correction) if not isinstance(part, str)]
        assert all(len(plain(formula)) <= LONGEST_FORMULA for formula in formulas), claim.location


@pytest.mark.parametrize(
    ("text", "location", "is_named"),
    [
        ("### Theorem 3: the proof", "Theorem 3", True),
        ("### Theorem 4: the proof", "Theorem 3", False),
        ("Figure 10 shows", "Figure 1", False),
        ("In §3.3 the paper", "§3, signs", False),
        ("The abstract says", "Abstract, condoms", True),
        ("word " * 100 + "(3.8)", "(3.8)", False),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_near_miss_does_not_name_the_claim(text, location, is_named):
    assert names_the_claim(text, location) == is_named


def test_a_papers_errata_list_and_link_only_what_fails_with_the_gravest_first():
    def result(location, verdict, decisive, section="smith-here"):
        finding = Finding(verdict, "identity", "", printed="`a + b`", correction="`a - b` <b>")
        return Claim(location, "", None, section=section, decisive=decisive), finding

    slip = result("(2)", "typo", False, "smith-record-there")
    results = {"smith": [result("(1)", "holds", True), slip, result("(3)", "false", True)]}
    listed = errata.of_paper(results, "smith")
    links = re.findall(r'<a href="(.*?)">(.*?)</a>', listed)
    assert links == [("smith.ipynb#smith-here", "(3)"), ("smith-record.ipynb#smith-record-there", "(2)")]
    in_view = listed.partition("<details")[0]
    assert r"a + b\)" in in_view and r"a - b\)" in in_view and "&lt;b&gt;" in in_view
    assert "<td>1</td><td>0</td><td>1</td><td>0</td><td>1</td><td>0</td><td>3</td>" in errata.summary(results)


@pytest.mark.parametrize(("verdict", "shown"), [("holds", "N > 0"), ("gap", "N > 0"), ("false", None)])
def test_a_supplied_hypothesis_shows_wherever_the_claim_is_accepted(verdict, shown):
    claim = Claim("(1)", "It is so.", lambda _: Finding(verdict, "identity", ""), provided="N > 0")
    assert claim.as_row()["provided"] == shown
    listed = errata.of_paper({"smith": [(claim, claim.run())]}, "smith")
    assert (f"{verdict}, provided" in listed) == ("Provided that N &gt; 0." in listed) == bool(shown)
