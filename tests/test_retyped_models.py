"""Equal equations get equal answers. HIVMODELS_RANDOM=30 tries every retyping of 30 models, and prints a count."""

import os
import random
import warnings
from collections import Counter

import pytest
from retyped_models import WHEN, random_model, retypings
from sampling import seeds

from hivmodels import AmbiguityWarning, analyse, define, simulate

IS_THOROUGH = "HIVMODELS_RANDOM" in os.environ
SEEDS = seeds(10)


def results(model):
    found, run = analyse(model), simulate(model, [WHEN])
    stable = [point.prevalence for point in found.endemic if point.stable]
    return {"r0": [found.r0], "incidence": run["incidence"], "prevalence": run.prevalence, "endemic": stable}


def outcome(printed):
    """ "right", "right with a warning", "wrong with a warning", or else the names of the silently wrong results."""
    with warnings.catch_warnings(record=True, action="always", category=AmbiguityWarning) as raised:
        found = results(define(**printed.keywords()))
    truth = printed.model.truth
    compared = truth.keys() if printed.shows_population else ["r0", "incidence"]
    wrong = [name for name in compared if pytest.approx(truth[name], rel=1e-4) not in list(found[name])]
    if raised and printed.shows_population:
        return "wrong with a warning" if wrong else "right with a warning"
    return f"wrong {', '.join(wrong)}" if wrong else "right"


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_every_spelling_gets_the_answers_of_the_flows(seed):
    model = random_model(seed)
    every = list(retypings(model, seed, combined=18 if IS_THOROUGH else 3))
    tried = every if IS_THOROUGH else [*random.Random(seed).sample(every[:-3], 2), *every[-3:]]
    outcomes = [(steps, outcome(printed)) for steps, printed in tried]
    print(dict(Counter(result for _, result in outcomes)))
    # Without S, two groups in proportions do not show how large each is. That deserves its warning.
    allowed = ["right", "right with a warning"] if model.is_in_proportions_by_group else ["right"]
    assert [(steps, result) for steps, result in outcomes if result not in allowed] == []
