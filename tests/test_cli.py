import csv
import errno
import json
import sys
import warnings
from argparse import Namespace

import pytest

from hivmodels import cli

BISTABLE = "sigma_F=0.5 eta=1 p=0.02 tau_w=0.5 tau_y=0.5 tau_x=0.01 tau_z=0.01"


@pytest.mark.slow
def test_analyse_prints_the_documented_json(command):
    status, out, _ = command(
        "analyze", "abdulrahman", "--vary", "p", "--json", *(f"--set={x}" for x in BISTABLE.split())
    )
    found = json.loads(out)
    assert (status, found["scale"], found["disease_free"]["stable"]) == (0, "proportions", True)
    assert found["r0"] == pytest.approx(0.855145, abs=5e-7)
    assert [(round(e["prevalence"], 6), e["stable"]) for e in found["endemic"]] == [
        (0.061669, False),
        (0.54112, True),
    ]
    assert found["bifurcation"]["direction"] == "backward"
    assert found["bifurcation"]["folds"] == [pytest.approx({"value": 0.01181468, "r0": 0.505163}, rel=1e-6)]


@pytest.mark.slow
def test_analyse_for_people_shows_f_v_and_the_scale(command):
    _, out, _ = command("analyse", "abdulrahman")
    assert all(text in out for text in ("R₀ = 1.85134", "F, the new", "V, the other", "in proportions"))


def test_simulate_prints_csv_up_to_the_last_time(command):
    _, out, err = command("simulate", "abdulrahman", "--until", 1, "--step", 0.3)
    rows = list(csv.DictReader(out.splitlines()))
    assert [row["t"] for row in rows] == ["0", "0.3", "0.6", "0.9", "1"]
    assert (" ".join(rows[0]), rows[0]["I_F"], err) == ("t S_U S_F I_U I_F T_U T_F A_U A_F", "100", "")


@pytest.mark.slow
def test_errata_prints_the_documented_json(command):
    rows = json.loads(command("errata", "abdulrahman", "--json")[1])
    assert {tuple(row) for row in rows} == {
        ("paper", "location", "statement", "verdict", "strength", "evidence", "provided", "counterexample")
    }
    assert {row["location"]: row["verdict"] for row in rows}["Theorem 2"] == "false"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("analyse abdulraman", "did you mean 'abdulrahman'"),
        ("errata nobody", "unknown paper"),
        ("analyse abdulrahman --set tau_q=1", "unknown parameter 'tau_q'"),
        ("analyse abdulrahman --set mu=-1", "cannot be negative"),
        ("analyse abdulrahman --set tau_c=2", "cannot be above 1"),
        ("analyse abdulrahman --set mu=nan", "finite"),
        ("analyse abdulrahman --set mu", "NAME=VALUE"),
        ("analyse abdulrahman --set mu=0.1,b=0.2", "give --set once for each"),
        ("analyse abdulrahman --vary q", "unknown parameter"),
        ("simulate abdulrahman --until nan", "positive number"),
        ("simulate abdulrahman --until 1 --step 1e-12", "longer step"),
    ],
)
def test_a_mistake_exits_with_status_2_and_a_message(command, line, message):
    status, out, err = command(*line.split())
    assert (status, out) == (2, "")
    assert message in err


def test_a_solution_that_blows_up_exits_with_status_2(command, tmp_path):
    (tmp_path / "m.toml").write_text('[initial]\ny = 1\n[equations]\ny = "y^2"\n')
    status, out, err = command("simulate", tmp_path / "m.toml", "--until", "2")
    assert (status, out) == (2, "")
    assert "blows up" in err


@pytest.mark.parametrize(
    ("platform", "number", "is_quiet"),
    [("linux", errno.EPIPE, True), ("win32", errno.EINVAL, True), ("linux", errno.EINVAL, False)],
)
def test_only_a_closed_pipe_ends_the_command_quietly(command, tmp_path, monkeypatch, platform, number, is_quiet):
    def fail(_):
        monkeypatch.setattr(sys, "platform", platform)
        raise OSError(number, "cannot write")

    with (tmp_path / "out").open("w", encoding="utf-8") as stream, monkeypatch.context() as patch:
        patch.setattr(stream, "write", fail)
        patch.setattr(sys, "stdout", stream)
        if is_quiet:
            assert command("simulate", "akinyemi", "--until", "1") == (0, "", "")
        else:
            with pytest.raises(OSError, match="cannot write"):
                command("simulate", "akinyemi", "--until", "1")


def test_the_deprecations_of_libraries_are_not_shown(command, monkeypatch):
    class LibraryWarning(UserWarning, DeprecationWarning):
        pass

    def run(_):
        warnings.warn("an old name", LibraryWarning, stacklevel=1)
        warnings.warn("ours", stacklevel=1)

    parser = Namespace(parse_args=lambda _: Namespace(run=run))
    monkeypatch.setattr(cli, "command_parser", lambda: parser)
    assert command() == (0, "", "hivmodels: warning: ours\n")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["", "errata", "analyse", "prove", "verify", "simulate", "report", "export", "import"])
def test_the_example_in_the_help_works(name, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, text, _ = command(*name.split(), "--help")
    example = text.partition("\nexample:\n")[2].splitlines()
    assert f"hivmodels {name}" in example[-1]
    for line in example:
        status, _, err = command(*line.split()[1:])
        assert status == 0 and "warning" not in err, line
