import random
from dataclasses import replace

import pytest
import sympy

from hivmodels.catalogue import claims, paper_names
from hivmodels.claims.ledger import Claim, Comparison, Finding, read
from hivmodels.claims.planting import KINDS, plant, trials
from hivmodels.syntax.expressions import parse

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("paper", paper_names())
def test_a_planted_error_is_caught_exactly_when_it_changes_the_expression(paper):
    done = [trial for claim in claims(paper) for trial in trials(claim, repeats=8, seed=1)]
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
    verdict = claim.run().verdict
    return claim.printed is not None and any(claim.check(other).verdict != verdict for other in others)


@pytest.mark.parametrize("paper", paper_names())
def test_every_verdict_moves_with_what_was_printed(paper):
    computed = [claim for claim in claims(paper) if claim.run().strength]
    assert [claim.location for claim in computed if not verdict_moves(claim)] == []


def test_a_check_that_ignores_what_was_printed_would_be_noticed():
    assert not verdict_moves(Claim("(1)", "", lambda _: Finding("holds", "identity", ""), printed=1, otherwise=2))
