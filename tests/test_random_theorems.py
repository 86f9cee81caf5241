"""Verdicts on random theorems, against simulation. `python tests/test_random_theorems.py 100` tabulates 100 seeds."""

import sys
import time
from collections import Counter
from dataclasses import replace

import pytest
from random_theorems import Case, find_disagreement, generate_case
from sampling import seeds

from hivmodels import define
from hivmodels.claims.stated import stated_claims

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*Excess work done")]

# R0 = 100*beta/(alpha + mu), which is 0.5 at these values.
FLOWS = [("S", "I", "force"), ("I", "A", "alpha"), ("S", None, "mu"), ("I", None, "mu"), ("A", None, "mu")]
SIA = Case(["S", "I", "A"], ["I", "A"], FLOWS, "beta*I", {"Lambda": 10, "mu": 0.1, "beta": 0.002, "alpha": 0.3})
DIES_OUT = {"globally_stable": "disease_free", "if": "R0 < 1"}
FAILS_AT = "The printed proof fails. At the file's values, ℒ′ = 1 > 0 at S = 50, I = 5, A = 5."


def judge(case: Case) -> dict:
    return stated_claims(define(**case.write_tables()))[0].as_row()


@pytest.mark.parametrize("seed", seeds(8))
def test_the_verdict_agrees_with_simulation(seed):
    case = generate_case(seed)
    disagreement = find_disagreement(case, judge(case))
    assert not disagreement or disagreement.startswith("missed")


@pytest.mark.parametrize(
    ("theorem", "verdict", "beta", "complaint"),
    [
        (DIES_OUT | {"if": "R0 < 1.5"}, "holds", None, "the conclusion fails"),
        (DIES_OUT | {"if": "R0 < 1.5"}, "undetermined", None, "missed"),
        ({"globally_stable": "endemic"}, "holds", None, "the conclusion fails"),
        ({"locally_stable": "disease_free"}, "holds", None, "the conclusion fails"),
        ({"endemic_count": 1}, "holds", None, "the conclusion fails"),
        ({"bifurcation": "backward"}, "holds", None, "the conclusion fails"),
        ({"invariant": "I <= Lambda/mu"}, "holds", None, "the conclusion fails"),
        (DIES_OUT | {"lyapunov": "I + 2*A"}, "holds", None, "the printed proof fails"),
        (DIES_OUT | {"castillo_chavez": True}, "holds", None, "the printed proof fails"),  # with no region named
        (DIES_OUT | {"lyapunov": "I"}, "gap", None, "the printed proof does not fail"),
        (DIES_OUT | {"castillo_chavez": True}, "gap", None, "the printed proof does not fail"),
        (DIES_OUT, "false", 0.008, "the counterexample does not meet"),
        (DIES_OUT, "false", 0.0039, "the conclusion holds"),
        ({"globally_stable": "endemic"}, "false", 0.008, "the conclusion holds"),
        ({"locally_stable": "endemic"}, "false", 0.008, "the conclusion holds"),
        ({"endemic_count": 1}, "false", 0.008, "the conclusion holds"),
        ({"bifurcation": "forward"}, "false", 0.004, "the conclusion holds"),
        ({"invariant": "S <= Lambda/mu"}, "false", 0.008, "the conclusion holds"),
    ],
)
def test_a_wrong_verdict_is_caught(theorem, verdict, beta, complaint):
    row = {"verdict": verdict, "evidence": FAILS_AT if verdict == "gap" else "", "counterexample": {"beta": beta}}
    assert find_disagreement(replace(SIA, theorem=theorem), row).startswith(complaint)


def print_table(count: int) -> None:
    totals = Counter(dict.fromkeys(["holds", "gap", "false", "undetermined", "disagreements", "missed"], 0))
    seconds = {}
    for seed in range(count):
        case = generate_case(seed)
        start = time.perf_counter()
        row = judge(case)
        seconds[seed] = time.perf_counter() - start
        totals[row["verdict"]] += 1
        disagreement = find_disagreement(case, row)
        if disagreement:
            totals["missed" if disagreement.startswith("missed") else "disagreements"] += 1
            print(f"seed {seed}, {row['verdict']}: {disagreement}", flush=True)
    for name, total in totals.items():
        print(f"{name:15}{total:5}")
    slowest = max(seconds, key=seconds.get)
    print(f"{'slowest':15}{seconds[slowest]:5.1f} s, for seed {slowest}")


if __name__ == "__main__":
    print_table(int(sys.argv[1]))
