"""The verifier is what must be trusted, so every part of a certificate is corrupted, and must be refused."""

import copy
import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy
from flint import fmpq_mpoly_ctx
from textbook import FOLDED, GROWING, SEIR, SIR

from hivmodels import define, load, prove, verify
from hivmodels.proofs.verifier.solving import Ideal

FILES = Path(__file__).parents[2] / "files"
MODELS = {
    "searched": SIR,
    "classical": SEIR,
    "shares": GROWING,
    "refuted": FOLDED,
    "boundary": load(FILES / "cases/superinfection.toml"),
    "logistic": define(
        infected=["I", "V"],
        initial={"T": 1, "I": 1, "V": 1},
        equations={"T": "T*(1 - T/4) - T*V", "I": "T*V - I", "V": "2*I - 3*V"},
    ),
    "falling": define(
        infected=["I"],
        initial={"S": 9, "I": 1},
        equations={"S": "S + I - 3*S*I/(S + I)*exp(-I/(S + I))", "I": "3*S*I/(S + I)*exp(-I/(S + I)) - 4*I"},
    ),
    "tangent": define(
        infected=["I"],
        parameters={"beta": 0.5},
        initial={"S": 1, "I": 1},
        equations={"S": "1 - S - beta*S*(1 - exp(-I))", "I": "beta*S*(1 - exp(-I)) - I"},
    ),
    "leak": load(FILES / "cases/negative-after-change.toml"),
}


@cache
def certificate(name):
    return prove(MODELS[name]).certificate_text()


def places(data, path=()):
    if isinstance(data, dict | list):
        for key in data if isinstance(data, dict) else range(len(data)):
            yield from places(data[key], (*path, key))
    else:
        yield path, data


def changed(data, path, value):
    data = copy.deepcopy(data)
    parent = data
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value
    return data


def corrupted(value):
    if isinstance(value, bool) or value is None:
        return not value
    if isinstance(value, str):
        return f"-1000*({value}) - 7"
    return value + 100 if isinstance(value, int) else -1e6 * abs(value) - 1e6


def is_inert(path):
    """What leaves every theorem true: a name, the start, the time of a change, and a value that it replaces."""
    return (
        (path[-1] == "h" and path[1] == "parameters")
        or path[:2] in (("model", "name"), ("model", "initial"))
        or path[-1] in ("at", "after")
        or path == ("format",)
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_every_part_is_checked(name):
    data = json.loads(certificate(name))
    assert verify(data)
    rng, seen = np.random.default_rng(0), set()
    every = list(places(data))
    for index in rng.permutation(len(every)):
        path, value = every[index]
        kind = tuple(key if isinstance(key, str) else min(key, 2) for key in (*path[:3], *path[3:][-2:]))
        if kind not in seen and not is_inert(path):
            seen.add(kind)
            assert not verify(changed(data, path, corrupted(value))), path


@pytest.mark.parametrize("name", ["searched", "boundary", "shares"])
@pytest.mark.parametrize("part", ["logarithms", "quadratic", "bounds", "lyapunov"])
def test_a_missing_part_is_refused(name, part):
    data = json.loads(certificate(name))
    if part in data["witness"]:
        del data["witness"][part]
    else:
        function = data["witness"]["lyapunov"]
        function[part] = [] if part == "quadratic" else [0.0] * len(function[part])
    assert not verify(data)


def with_conclusions_of(data, model):
    """The witness, moved to another model whose list of equilibria is right, so that only the proof can fail."""
    other = prove(model).certificate
    return data | {"model": other["model"], "equilibria": other["equilibria"]}


def test_a_proof_does_not_carry_over_to_a_model_where_the_theorem_is_false():
    data = prove(FOLDED.set(beta=0.7)).certificate
    assert data["attractor"] == "disease_free"
    moved = with_conclusions_of(data, FOLDED.set(beta=0.76))
    assert "obey the given equations" in verify(moved).reason
    function = moved["witness"]["lyapunov"]
    scaled = [f"({rate})" for rate in function["chart"]["field"]]
    # βS·I(1 + 3I) is the only term that β multiplies; put the new β into the chart's equations too.
    extra = "0.06*u0*u1*(1 + 3*u1)"
    field = [f"{scaled[0]} - {extra}", f"{scaled[1]} + {extra}"]
    assert "V falls everywhere" in verify(changed(moved, ("witness", "lyapunov", "chart", "field"), field)).reason


def test_the_classical_arguments_do_not_carry_over_either():
    data = json.loads(certificate("classical"))
    equations = data["model"]["equations"]
    reinfected = equations | {"E": equations["E"] + " + 50*beta*R*I", "R": equations["R"] + " - 50*beta*R*I"}
    model = define(**{key: data["model"][key] for key in ("infected", "parameters", "initial")}, equations=reinfected)
    moved = with_conclusions_of(data, model)
    assert "grow no faster" in verify(moved).reason
    del moved["witness"]["general"]["comparison"]
    assert "follow those in V" in verify(moved).reason


def test_a_weight_in_the_means_must_balance_exactly():
    data = prove(load(FILES / "cases/relapse.toml")).certificate
    path = ("witness", "lyapunov", "means", 0, "weight")
    weight = sympy.Rational(data["witness"]["lyapunov"]["means"][0]["weight"]) + sympy.Rational(1, 10**40)
    assert "powers in the means cancel" in verify(changed(data, path, str(weight))).reason


@pytest.mark.slow
def test_a_stored_certificate_stays_valid_and_needs_no_optimiser():
    script = (
        "import sys, hivmodels; assert all(hivmodels.verify(path) for path in sys.argv[1:]);"
        "print([x for x in ('clarabel', 'scipy', 'hivmodels.proofs.search', 'hivmodels.analyses')"
        " if x in sys.modules])"
    )
    paths = sorted(FILES.glob("certificate-*.json"))
    run = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, text=True, check=True)
    assert (len(paths), run.stdout) == (9, "[]\n")


@pytest.mark.parametrize("seed", range(6))
def test_real_solutions_match_sympy(seed):
    rng, (x, y), (a, b) = np.random.default_rng(seed), fmpq_mpoly_ctx.get(("x", 2)).gens(), sympy.symbols("a b")
    rows = rng.integers(-5, 6, (2, 6)).tolist()

    def conics(x, y):
        return [sum(c * m for c, m in zip(row, [x * x, x * y, y * y, x, y, x**0], strict=True)) for row in rows]

    found = sorted(float(point.enclose(point.coordinates)[0]) for point in Ideal(conics(x, y)).real_points())
    resultant = sympy.Poly(sympy.resultant(*conics(a, b), b), a)
    assert found == pytest.approx([float(root) for root in resultant.real_roots()])


def test_a_multiple_solution_is_counted_once():
    x, y = fmpq_mpoly_ctx.get(("x", 2)).gens()
    (point,) = Ideal([(x - 1) ** 2, (y - 2) ** 2]).real_points()
    assert list(map(float, point.enclose(point.coordinates))) == [1, 2]


def small(equations, infected="I", start=1, **tables):
    initial = dict.fromkeys(equations, 1) | (start if isinstance(start, dict) else {})
    return define(infected=infected.split(), initial=initial, equations=equations, **tables)


def test_a_share_listed_twice_would_cover_half_its_values():
    data = prove(small({"S": "1 - S - (1 - e)*S*I", "I": "(1 - e)*S*I - I"}, parameters={"e": 0.9})).certificate
    assert "proportions are below 1" in verify(changed(data, ("witness", "general", "shares"), ["e", "e"])).reason


def test_a_fixed_total_cannot_be_used_to_inflate_the_linearisation():
    data = prove(small({"S": "g*I - S*I/2", "I": "S*I/2 - g*I"}, start={"I": 0}, parameters={"g": 1})).certificate
    loss = "g*I - 10*I^2*S/(1 + I)"
    equations = {"S": loss, "I": f"-({loss}) - 10*S*(N - S) + 10*S*I"}
    forged = changed(changed(data, ("model", "equations"), equations), ("model", "definitions"), {"N": "S + I"})
    forged["witness"]["general"]["comparison"]["bounds"] = [["S", "I"]]
    assert "block of the Jacobian" in verify(forged).reason


def test_changes_are_taken_in_order_and_only_at_the_models_values():
    changes = [{"at": 1, "set": {"c": 0.5}}, {"at": 5, "set": {"L": 3}}]
    proof = prove(small({"S": "L - c - S - S*I", "I": "S*I - 2*I"}, parameters={"L": 1, "c": 0}, changes=changes))
    assert (proof["positivity"].verdict, proof["positivity"].strength) == ("holds", "certificate")
    assert (
        "in order"
        in verify(changed(proof.certificate, ("model", "changes"), proof.certificate["model"]["changes"][::-1])).reason
    )


def test_a_tally_that_can_fall_is_not_called_positive():
    assert prove(small({"S": "1 - S - S*I", "I": "S*I - I/2", "A": "I - S"}))["positivity"].verdict != "holds"


@pytest.mark.parametrize(
    "model",
    [small({"S": "-1 - S", "I": "-I"}), small({"S": "1 - S", "C": "0", "I": "I*(1 - C*I)"}, start={"C": 0})],
)
def test_a_refutation_needs_positive_solutions(model):
    assert prove(model)["global"].verdict == "undetermined"


def test_a_theorem_for_one_level_of_a_conserved_total_says_so():
    proof = prove(small({"S": "I - S*I", "I": "S*I - I", "V": "I - V"}))
    assert all("conserved totals" in proof[name].statement for name in ("boundedness", "equilibria"))


def test_the_region_in_words_is_the_one_that_was_checked():
    data = prove(small({"S": "K - S - S*I", "I": "S*I - I"}, parameters={"K": 5})).certificate
    bound = {"slack": "K + 1 - S - I", "decay": "1", "gain": "1/2", "uses": [], "squares": []}
    assert "S + I ≤ 6" in verify(changed(data, ("witness", "bounds"), [bound])).proof["boundedness"].evidence


@pytest.mark.parametrize(("standard", "expected"), [(0, [0, 1]), (1, [1])])
def test_only_the_branch_that_is_taken_can_leave_the_rates_undefined(standard, expected):
    """With mass action the empty population is an equilibrium. Standard incidence has no value there."""
    model = small(
        {"S": "S*(1 - S) - new", "I": "new - 2*I"},
        parameters={"standard": standard},
        definitions={"prevalence": "I/(S + I)", "new": "if(standard > 0, S*prevalence, S*I)"},
    )
    assert [point.state for point in prove(model).equilibria] == [{"S": S, "I": 0} for S in expected]


@pytest.mark.parametrize(("value", "verdict"), [("A - 100", "undetermined"), ("A + S/2", "holds")])
def test_a_change_to_a_tally_must_keep_it_positive(value, verdict):
    model = small({"S": "1 - S - S*I", "I": "S*I - 2*I", "A": "I"}, changes=[{"at": 1, "set": {"A": value}}])
    assert prove(model)["positivity"].verdict == verdict


@pytest.mark.parametrize(("value", "verdict"), [("N - 5", "undetermined"), ("N/2", "holds")])
def test_a_change_cannot_rely_on_a_total_that_an_earlier_one_altered(value, verdict):
    """N starts at 10, and is 0.1 by the second change."""
    changes = [{"at": 1, "set": {"S": "S/100", "I": "I/100"}}, {"at": 2, "set": {"S": value}}]
    model = small({"S": "I - S*I/N", "I": "S*I/N - I"}, start={"S": 9}, definitions={"N": "S + I"}, changes=changes)
    assert prove(model)["positivity"].verdict == verdict


@pytest.mark.parametrize(("share", "verdict"), [("exp(-b)", "holds"), ("exp(1e-15*b)", "false")])
def test_a_change_to_an_irrational_value_is_exact(share, verdict):
    changes = [{"at": 1, "set": {"p": share, "b": 0}}]
    equations = {"S": "(1 - p) - S - S*I", "I": "S*I - 2*I"}
    assert prove(small(equations, parameters={"b": 1, "p": 0}, changes=changes))["positivity"].verdict == verdict
