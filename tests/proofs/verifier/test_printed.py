"""What `prove` and `verify` print is what was checked."""

import copy
import json
import re
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from printed_functions import Printed, scope

from hivmodels import define, load, prove, verify
from hivmodels.proofs.search.proving import _Search
from hivmodels.syntax.arithmetic import evaluate

ROOT = Path(__file__).parents[3]
FILES = ROOT / "tests/files"


def path(name):
    return FILES / f"cases/{name}.toml"


@cache
def proof(name):
    return prove(load(path(name)), progress=False)


def slope(name, **point):
    model, printed = load(path(name)), Printed(proof(name)["global"].lyapunov)
    rates = {state: evaluate(rate, model.values | point) for state, rate in model.rhs.items()}
    return sum(printed.slope_terms(point, rates, model.values))


def test_the_function_falls_where_two_forces_or_a_dead_end_made_it_rise():
    assert slope("two-entries", S=1, E=1e-9, I=0.001, J=0.01) < 0
    assert slope("spillover", U=1000, H=1, S=1000, E=10, I=0) < 0


def test_the_region_is_named_and_is_needed():
    assert Printed(proof("start-above-capacity")["global"].lyapunov).bounds == [["S", "Λ/μ"]]
    assert slope("start-above-capacity", S=1000, I=10, R=0) < 0 < slope("start-above-capacity", S=5000, I=10, R=0)


def test_ties_and_conditions_are_in_the_statement(command):
    assert scope(proof("tied")["global"].statement) == ([], {"beta2": "β"}, [])
    assert scope(proof("emigration")["global"].statement) == ([], {}, ["b + γ > h"])
    assert "assumes b + γ > h" in command("analyse", path("emigration"))[1]
    assert "assumes" not in command("analyse", path("tied"))[1]


@pytest.mark.parametrize(
    ("key", "forged", "reason"),
    [
        ("w", ["k", "1", "1"], "ℒ falls"),
        ("u", ["2", "1", "1"], "a part of J"),
        ("v", ["0", "0", "0"], "counts new infections"),
        ("w", ["S", "1", "1"], "in the parameters"),
        ("parts", {"mu": "1"}, "names of their own"),
        ("F", [["0", "-1", "0"]] * 3, "F has no negative"),
        ("F", [["0", "9", "0"]] * 3, "no positive entry off"),
    ],
)
def test_a_forged_function_or_split_is_refused(key, forged, reason):
    data = copy.deepcopy(proof("two-entries").certificate)
    witness = data["witness"]["general"]["comparison"]
    (witness if key in witness else witness["pieces"][0])[key] = forged
    assert reason in verify(data).reason


def test_a_formula_for_r0_names_a_value_that_it_rests_on(command):
    assert "assumes" not in command("analyse", path("derived-births"))[1]
    assert "assumes μ = 0.01 and b = 0.01" in command("analyse", path("derived-births"), "--set", "b=0.01")[1]


def test_a_rate_of_leaving_is_not_rewritten_in_shares():
    assert Printed(proof("derived-death").for_all_values[0].lyapunov).named == {
        "c_1": "N·k·s/(c·d)",
        "c_2": "k·s/(c·d)",
    }


def test_the_theorem_says_which_infections_r0_counts():
    assert "Fx is I·Λ·β/μ into I" in proof("start-above-capacity")["global"].evidence


def test_nothing_unchecked_reaches_the_text():
    data = copy.deepcopy(proof("start-above-capacity").certificate)
    general = data["witness"]["general"]
    general["comparison"]["parts"]["k_9"] = "12345"
    assert "12345" not in verify(data).proof["global"].lyapunov
    general["volterra"]["S"] = "if(sqrt(1 + 1/10^13) > 1, 100, 1)"  # rounded, the root is 1
    assert not verify(data)

    data = copy.deepcopy(proof("negative-after-change").certificate)
    data["witness"]["leak"]["point"]["other"] = "0"
    assert "other" not in verify(data).proof["positivity"].evidence


def test_without_f_the_theorem_does_not_speak_of_r0_and_no_function_is_printed():
    theorem = verify(FILES / "certificate-1-tight-bound.json").proof["global"]
    assert ("R₀" in theorem.statement, theorem.lyapunov) == (False, "")


def test_bounds_are_rounded_outwards():
    data = json.loads((FILES / "certificate-1-tight-bound.json").read_text())
    assert "S + I + R ≤ 1000.01" in verify(data).proof["boundedness"].evidence
    weighted = {"slack": "1001 - S - 0.9999996*I", "decay": "1/50", "gain": "1e-9", "uses": [], "squares": []}
    lower = weighted | {"slack": "S + 1.0000004*I - 99.99996", "decay": "1/5"}
    data["witness"]["bounds"] += [weighted, lower]
    assert "S + 0.999999·I ≤ 1001, S + 1.00001·I ≥ 99.9999" in verify(data).proof["boundedness"].evidence


def test_no_time_passes_between_two_changes_at_once():
    assert proof("two-changes-at-once")["positivity"].verdict == "holds"
    data = copy.deepcopy(proof("two-changes-at-once").certificate)
    data["witness"]["leak"] = {"period": 1, "state": "S", "point": {"S": "0", "V": "1", "R": "1", "I": "1"}}
    assert "period that lasts" in verify(data).reason


def test_a_bistable_model_is_refuted_by_its_two_stable_states():
    assert proof("reinfection")["global"].evidence.count("which is stable") == 2


@pytest.mark.slow
def test_an_undetermined_theorem_has_no_strength(command):
    assert "sampled" not in command("prove", path("shared-capacity"))[1]
    assert proof("shared-capacity").as_dict()["theorems"][0]["strength"] is None


def test_nothing_is_disease_free_without_infected_states(command):
    status, _, error = command("prove", path("infected-left-out"))
    assert (status, "Which are infected?" in error) == (2, True)
    found = proof("infected-left-out")
    assert ([x.verdict[0] for x in found.theorems], found.equilibria) == (list("hhuuu"), ())


def test_verify_shows_its_model_and_compares_it_with_a_file(command, tmp_path):
    saved, tied = tmp_path / "proof.json", path("tied")
    data = copy.deepcopy(proof("tied").certificate)
    data["model"]["name"] = "Another paper"
    saved.write_text(json.dumps(data))
    status, out, _ = command("verify", saved)
    assert (status, "beta2 = beta" in out, "S′ = Lambda - " in out, "S = 900" in out) == (0, True, True, True)
    assert json.loads(command("verify", saved, "--json")[1])["model"] == data["model"]
    assert command("verify", saved, "--model", tied)[0] == 0
    assert command("verify", saved, "--model", tied, "--set", "mu=1/50")[0] == 0
    for other in (["--set", "beta2=0.0002"], ["--set", "mu=0.020000001"], ["--infected", "I,R"]):
        assert command("verify", saved, "--model", tied, *other)[0] == 1
    assert command("verify", saved, "--at", 1)[0] == command("verify", saved, "--model", tmp_path / "none.toml")[0] == 2


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("(gamma + mu)*I", "I*mu - gamma*I", ""),
        ("(gamma + mu)*I", "gamma*I", "I′ is"),
        ("S = 990", "S = 991", "the start of S"),
        ("mu - 0.01", "mu - 0.02", "mu after the change"),
        ("at = 0", "at = 1", "timed changes"),
        ("at = 0", "after = 0", "just after"),
    ],
)
def test_only_the_mathematics_is_compared(old, new, reason, tmp_path):
    (tmp_path / "other.toml").write_text(path("change-by-subtraction").read_text().replace(old, new))
    found = verify(proof("change-by-subtraction").certificate, load(tmp_path / "other.toml"))
    assert (found.valid, reason in found.reason) == (not reason, True)


def test_a_frozen_certificate_needs_its_time(command, tmp_path):
    saved, model = tmp_path / "proof.json", path("change-by-subtraction")
    command("prove", model, "--at", 1, "--certificate", saved)
    assert [command("verify", saved, "--model", model, *at)[0] for at in ([], ["--at", 1])] == [1, 0]


def test_ctrl_c_stops_a_search(command, monkeypatch):
    steps = []

    def step(_, doing):
        if doing.startswith("Searching"):  # this runs inside Clarabel
            steps.append(doing)
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(_Search, "_step", step)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    try:
        status, out, _ = command("prove", path("dropped-term"))
        assert (status, out, len(steps), signal.getsignal(signal.SIGINT)) == (130, "", 1, signal.default_int_handler)
    finally:
        signal.signal(signal.SIGINT, previous)


def test_a_name_of_the_models_is_never_reused(monkeypatch):
    monkeypatch.setattr("hivmodels.proofs.search.functions.MAX_INLINE_NODES", 0)
    equations = {"S": "1 - S - c_1*S*I", "I": "c_1*S*I - (k_1 + w_1)*I"}
    model = define(
        infected=["I"],
        parameters=dict.fromkeys(["c_1", "k_1", "w_1"], 1),
        initial={"S": 1, "I": 1},
        equations=equations,
    )
    assert list(Printed(prove(model)["global"].lyapunov).named) == ["a_1", "kk_1"]


@pytest.mark.slow
def test_the_list_of_trusted_files_is_what_verify_imports():
    script = (
        "import sys; from hivmodels.cli import main; assert not any(main(['verify', x]) for x in sys.argv[1:]);"
        "ours = [x.__file__ for name, x in sys.modules.items() if name.startswith('hivmodels')];"
        "print(*ours, sep='\\n', file=sys.stderr)"
    )
    paths = sorted(FILES.glob("certificate-1-*.json"))
    run = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, encoding="utf-8", check=True)
    imported = {Path(line).relative_to(ROOT / "hivmodels").as_posix() for line in run.stderr.splitlines()}
    section = (
        (ROOT / "docs/architecture.md").read_text("utf-8").split("## What a sceptic must trust")[1].split("\n## ")[0]
    )
    rows = "".join(line for line in section.splitlines() if line.startswith("|"))
    assert set(re.findall(r"`([\w/]+\.py)`", rows)) == imported
