import random
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec

import pytest
import sympy
from full_papers import FULL_PAPERS
from other_entries import other_files

from hivmodels import define
from hivmodels.catalogue import claims, model_files, paper_names, read_bundled
from hivmodels.claims.ledger import Claim, Comparison, Finding, read
from hivmodels.claims.placing import FileCheck, read_rows
from hivmodels.claims.planting import KINDS, plant, trials
from hivmodels.syntax.expressions import parse

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("paper", paper_names())
def test_a_planted_error_is_caught_exactly_when_it_changes_the_expression(paper):
    done = [trial for claim in claims(paper) for trial in trials(claim, repeats=8, seed=1)]
    if paper in FULL_PAPERS:
        assert {trial.kind for trial in done if trial.changed} == set(KINDS)
        assert len(done) > 40
    assert [trial for trial in done if trial.caught != trial.changed] == []


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("flipped sign", {"c - a*b", "a*b - c"}),
        ("dropped factor", {"a + c", "b + c"}),
        ("swapped symbol", {"z*b + c", "a*z + c", "a*b + z"}),
    ],
)
def test_each_kind_alters_one_place(kind, expected):
    found = {plant(parse("a*b + c"), kind, [sympy.Symbol("z")], random.Random(seed)) for seed in range(30)}
    assert found == set(map(parse, expected))


def test_a_blind_check_would_be_noticed():
    class Blind(Comparison):
        def wrong(self, printed):
            return []

    claim = Claim("(1)", "", Comparison(lambda: {"f": "a*b + c"}), {"f": "a*b + c"})
    assert all(trial.caught for trial in trials(claim, 2))
    blind = list(trials(replace(claim, check=Blind(claim.check.derived)), 2))
    assert blind and all(trial.changed and not trial.caught for trial in blind)


def verdict_moves(claim):
    """Whether the check reads what was printed: whether something else in its place gets another verdict."""
    others = [] if claim.otherwise is None else [claim.otherwise]
    if isinstance(claim.check, Comparison):
        derived = claim.check.derived()
        others += [
            {name: derived[name] for name in claim.printed},
            {name: read(x) + 1 for name, x in claim.printed.items()},
        ]
    if isinstance(claim.check, FileCheck):
        others = other_files(claim.printed, claim.check.address[0])
    verdict = claim.run().verdict
    return claim.printed is not None and any(claim.check(other).verdict != verdict for other in others)


@pytest.mark.parametrize("paper", paper_names())
def test_every_verdict_moves_with_what_was_printed(paper):
    module = f"hivmodels.papers.{paper}.claims"
    written = import_module(module).CLAIMS if find_spec(module) else ()
    computed = [claim for claim in written if isinstance(claim, Claim) and claim.run().strength]
    assert [claim.location for claim in computed if not verdict_moves(claim)] == []


def find_fixed_rows(model):
    """The rows of a model's file that are decided, and keep their verdict whatever is put in their place."""
    rows = [Claim(address[0], "", FileCheck(model.name, address), printed=model) for address in read_rows(model)]
    return [row.location for row in rows if row.run().verdict != "undetermined" and not verdict_moves(row)]


@pytest.mark.parametrize("name", model_files())
def test_every_verdict_of_a_bundled_file_moves_with_what_was_printed(name):
    assert find_fixed_rows(read_bundled(name)) == []


@pytest.mark.parametrize(("right", "verdict"), [(True, "holds"), (False, "false")])
def test_each_key_of_a_file_can_move_in_both_directions(right, verdict):
    entries = {
        "r0": ("beta/(gamma + mu)", "beta/gamma"),
        "disease_free": ({"S": "1"}, {"S": "beta"}),
        "endemic": ({"S": "(gamma + mu)/beta"}, {"S": "gamma/beta"}),
        "bifurcation": ("forward", "backward"),
        "globally_stable": ("endemic", "disease_free"),
        "endemic_count": (1, 2),
    }
    model = define(
        infected=["I"],
        population="1",
        parameters={"beta": 0.5, "gamma": 0.2, "mu": 0.05},
        initial={"S": 0.99, "I": 0.01},
        equations={"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"},
        claims={key: true if right else false for key, (true, false) in entries.items()},
    )
    assert {row.run().verdict for row in read_rows(model).values()} == {verdict}
    assert find_fixed_rows(model) == []


def test_a_check_that_ignores_what_was_printed_would_be_noticed():
    assert not verdict_moves(Claim("(1)", "", lambda _: Finding("holds", "identity", ""), printed=1, otherwise=2))
