import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from textbook import CLOSED_SIR, ROSS, SIR, SIS

from hivmodels import (
    FailedScenarioWarning,
    ModelError,
    NegativeStateWarning,
    define,
    load,
    reproduction_number,
    simulate,
    sweep,
    sweep_r0,
)
from hivmodels.catalogue import model_files
from hivmodels.solvers.simulation import vector_field
from hivmodels.toolbox.sweeps import sweeps

TIMES = np.linspace(0, 100, 101)


@pytest.fixture
def no_fallback(monkeypatch):
    monkeypatch.setattr(sweeps, "solve", lambda *_: pytest.fail("the compiled solver gave up"))


def random_values(model, count):
    rng = np.random.default_rng(0)
    drawn = {name: (model.values[name] or 0.5) * rng.uniform(0.3, 1.7, count) for name in model.inputs}
    return {name: np.minimum(values, model.note(name).max) for name, values in drawn.items()}


def each(model, values):
    return [model.set(**dict(zip(values, row, strict=True))) for row in zip(*values.values(), strict=True)]


@pytest.mark.slow
@pytest.mark.parametrize("name", model_files())
def test_every_scenario_matches_scipy(name, no_fallback):
    model = load(name)
    values = random_values(model, 19)
    for found, one in zip(sweep(model, values, TIMES).values, each(model, values), strict=True):
        start = list(one.initial_values.values())
        tight = solve_ivp(vector_field(one), (0, 100), start, "DOP853", TIMES, rtol=1e-11, atol=1e-13).y.T
        assert (np.abs(found - tight) / (1 + tight)).max() < 1e-6


def test_rows_keep_their_order_across_tasks_and_match_the_closed_form(no_fallback):
    beta, start = np.linspace(0.11, 0.9, 1203), np.linspace(50, 1, 1203)
    runs = sweep(SIS, {"beta": beta}, [3, 20.5], initial={"I": start, "S": 100 - start})
    level = 100 * (1 - 0.1 / beta)
    assert runs["I"][:, 1] == pytest.approx(level / (1 + (level / start - 1) * np.exp(-(beta - 0.1) * 20.5)), rel=1e-6)
    assert runs.prevalence == pytest.approx(runs["I"] / 100)


def test_a_tiny_infection_is_followed(no_fallback):
    found = sweep(CLOSED_SIR, {}, [1000])["I"][0]
    assert np.log(found) == pytest.approx(np.log(simulate(CLOSED_SIR, [1000])["I"]), abs=1e-4)


def test_stiff_failing_and_invalid_scenarios_leave_the_others_alone():
    model = define(parameters={"k": 1, "q": 0}, initial={"y": 2}, equations={"y": "k*(1 - y) + q*y^2"})
    values = {"k": [1, 1e9, 0, np.nan, -1, 2], "q": [0, 0, 1, 0, 0, 0]}
    with pytest.warns(FailedScenarioWarning, match="3 of 6 scenarios failed.*scenario 2"):
        runs = sweep(model, values, [0, 1])
    assert runs["y"][:, 1] == pytest.approx([1 + np.exp(-1), 1, *[np.nan] * 3, 1 + np.exp(-2)], rel=1e-6, nan_ok=True)
    causes = {2: "blows up", 3: "not a finite", 4: "cannot be negative"}
    assert runs.failures.keys() == causes.keys()
    assert all(cause in runs.failures[row] for row, cause in causes.items())


def test_a_negative_state_is_reported_and_kept():
    model = define(parameters={"k": 0}, initial={"y": 1}, equations={"y": "-k"})
    with pytest.warns(NegativeStateWarning, match="first in scenario 1"):
        assert sweep(model, {"k": [0.25, 1]}, [2])["y"][:, 0] == pytest.approx([0.5, -1])


def test_changes_derived_parameters_and_derived_starts(no_fallback):
    model = define(
        parameters={"D": 4, "k": "1/D", "n": 1},
        initial={"y": "2*n"},
        equations={"y": "-k*y"},
        changes=[{"at": 1, "set": {"D": "D/2"}}, {"at": 2.5, "set": {"k": 0}}],
    )
    runs = sweep(model, {"D": [1, 2], "n": [1, 3]}, [0, 1, 9])
    assert runs["y"] == pytest.approx(np.exp(-np.outer([1, 0.5], [0, 1, 4])) * [[2], [6]], rel=1e-6)
    assert sweep(model, {"k": [1]}, [9])["y"][0] == pytest.approx(2 * np.exp(-2.5), rel=1e-6)


def test_a_pulse_in_time_is_not_missed():
    model = define(parameters={"at": 1}, initial={"y": 0}, equations={"y": "max(0, 6*(t - at)*(at + 1 - t))"})
    assert sweep(model, {"at": [5, 700]}, [1e4])["y"][:, 0] == pytest.approx([1, 1])


def test_no_scenarios_and_no_time():
    assert sweep(SIR, {"beta": []}, TIMES).values.shape == (0, 101, 3)
    assert sweep(SIR, {"beta": [1]}, [0]).values.tolist() == [[[990, 10, 0]]]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"bta": [1]}, "did you mean 'beta'"),
        ({"beta": [1, 2], "mu": [1]}, "beta has 2, mu has 1"),
        ({"beta": [[1, 2]]}, "ravel"),
        ({"beta": ["high"]}, "array of numbers"),
    ],
)
def test_bad_arrays_are_refused(values, message):
    with pytest.raises(ModelError, match=message):
        sweep(SIR, values, TIMES)


def test_a_long_sweep_shows_progress_unless_told_not_to(monkeypatch, capsys):
    monkeypatch.setattr(sweeps, "_SECONDS_BEFORE_BAR", 0)
    sweep(SIR, {"beta": [1, 2]}, [1], progress=False)
    assert capsys.readouterr().err == ""
    sweep(SIR, {"beta": [1, 2]}, [1])
    assert "2/2" in capsys.readouterr().err


@pytest.mark.slow
def test_other_processes_give_the_same_result():
    values = {"beta": np.linspace(0.1, 1, 700)}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert (sweep(SIR, values, TIMES, executor=pool).values == sweep(SIR, values, TIMES).values).all()


@pytest.mark.slow
def test_a_local_dask_cluster_serves():
    from distributed import Client, LocalCluster

    values = {"beta": np.linspace(0.1, 1, 1100)}
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options, worker_dashboard_address="127.0.0.1:0") as cluster, Client(cluster) as client:
        assert (
            sweep(SIR, values, TIMES, executor=client.get_executor()).values == sweep(SIR, values, TIMES).values
        ).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [*map(load, model_files()), ROSS], ids=[*model_files(), "no formula for the rest state"]
)
def test_r0_for_many_scenarios_matches_the_eigenvalue(model):
    values = random_values(model, 5)
    assert sweep_r0(model, values) == pytest.approx([reproduction_number(one) for one in each(model, values)], rel=1e-9)


def test_r0_is_not_carried_by_its_formula_to_a_population_that_never_settles():
    with pytest.warns(FailedScenarioWarning, match="no disease-free state"):
        assert sweep_r0(SIR, {"mu": [0, 0.4]}) == pytest.approx([np.nan, 1], nan_ok=True)


def test_r0_is_nan_where_it_has_no_meaning():
    model = define(
        infected=["I"],
        parameters={"e": 0, "born": 0},
        initial={"S": 1, "I": 0},
        equations={"S": "1 - S - (1 - e)*S*I", "I": "(1 - e)*S*I + born*I - I"},
        new_infections={"I": "(1 - e)*S*I"},
    )
    with pytest.warns(FailedScenarioWarning, match="3 of 4"):
        found = sweep_r0(model, {"e": [0.5, -1, 2, 0], "born": [0, 0, 2, 1]})
    assert found == pytest.approx([0.5, np.nan, np.nan, np.nan], nan_ok=True)


def test_r0_of_a_closed_population_with_one_uninfected_state():
    assert sweep_r0(SIS, {"beta": [0.2, 0.3]}) == pytest.approx([2, 3])


def test_r0_in_a_closed_population_where_a_zero_moves_the_rest_state():
    equations = {"S": "-v*S - 3*S*I", "V": "v*S - 0.3*V*I", "I": "3*S*I + 0.3*V*I - I"}
    model = define(infected=["I"], parameters={"v": 1}, initial={"S": 1, "V": 0, "I": 0}, equations=equations)
    assert sweep_r0(model, {"v": [0, 0.05]}) == pytest.approx([3, 0.3])


def test_a_stiff_scenario_uses_the_given_start_and_not_the_files():
    model = define(parameters={"k": 1, "n": 200}, initial={"y": "n - 100"}, equations={"y": "k*(1 - y)"})
    assert sweep(model, {"k": [1e9], "n": [50]}, [1], initial={"y": 4})["y"][0] == pytest.approx(1)
