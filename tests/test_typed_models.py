"""What is solved, saved and printed is what was typed. HIVMODELS_RANDOM=1000 runs 1,000 files through each test."""

import random
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from printed_functions import Printed, scope, value
from sampling import seeds
from typed_models import UNTIL, Typed, random_file, random_settings

from hivmodels import ModelError, analyse, export, load, prove, reproduction_number, simulate, sweep, verify
from hivmodels.core.flows import net_rates
from hivmodels.syntax.arithmetic import evaluate

SEEDS = seeds(12)
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("error:the equations could not be read", "error:the SBML has changed"),
]


@pytest.fixture
def loaded(tmp_path):
    def loaded(file):
        (tmp_path / "model.toml").write_text(file.text())
        return load(tmp_path / "model.toml")

    return loaded


def random_state(file, rng):
    return {name: 10 ** rng.uniform(-3, 1) for name in file.equations}


def rates_of(model, equations, t, state):
    return {name: evaluate(model.inline(rate), model.values | state | {"t": t}) for name, rate in equations.items()}


def final_state(model):
    return dict(zip(model.states, simulate(model, [UNTIL]).values[-1], strict=True))


def r0_or_nan(model):
    try:
        return reproduction_number(model)
    except ModelError:
        return np.nan


@pytest.mark.parametrize("seed", SEEDS)
def test_setting_a_value_equals_editing_the_file(seed, loaded):
    file, rng = random_file(seed), random.Random(seed)
    values = random_settings(file, seed)
    edited, model = file.edited(**values), loaded(file).set(**values)
    state, t = random_state(file, rng), rng.uniform(0, UNTIL)
    for equations in (model.rhs, net_rates(model.flows, model.states), net_rates(model.flows, model.states)):
        assert rates_of(model, equations, t, state) == pytest.approx(edited.rates(t, state), rel=1e-9)
    assert final_state(model) == pytest.approx(edited.final_state(), rel=1e-5, abs=1e-9)

    time = rng.choice([0, 2, 2.5, 4, 7.3])
    frozen = model.at(time)
    assert rates_of(frozen, frozen.rhs, t, state) == pytest.approx(edited.at(time).rates(time, state), rel=1e-9)
    assert frozen.initial_values == pytest.approx(model.initial_values)
    assert r0_or_nan(frozen) == pytest.approx(r0_or_nan(loaded(edited).at(time)), rel=1e-9, nan_ok=True)


@pytest.mark.parametrize("seed", SEEDS[::6])
def test_a_sweep_solves_the_edited_file(seed, loaded):
    file = random_file(seed)
    values = random_settings(file, seed)
    runs = sweep(loaded(file), {name: [x, x / 2] for name, x in values.items()}, [UNTIL])
    for row, factor in enumerate((1, 0.5)):
        expected = file.edited(**{name: factor * x for name, x in values.items()}).final_state()
        assert runs.values[row, -1] == pytest.approx(list(expected.values()), rel=1e-4, abs=1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_export_and_import_change_nothing(seed, loaded, tmp_path):
    file = random_file(seed)
    model, values = loaded(file), random_settings(file, seed)
    for name in ("copy.toml", "copy.xml"):
        export(model, tmp_path / name)
        back = load(tmp_path / name)
        assert (back.rhs, back.parameters, back.changes) == (model.rhs, model.parameters, model.changes)
        assert r0_or_nan(back.at(3)) == pytest.approx(r0_or_nan(model.at(3)), rel=1e-9, nan_ok=True)

    bare = re.sub(r"<annotation>.*</annotation>", "", (tmp_path / "copy.xml").read_text(), flags=re.DOTALL)
    (tmp_path / "bare.xml").write_text(bare)
    foreign = load(tmp_path / "bare.xml")
    assert final_state(foreign) == pytest.approx(file.final_state(), rel=1e-5, abs=1e-9)
    values = {name: x for name, x in values.items() if name in foreign.parameters and not file.changes}
    assert final_state(foreign.set(**values)) == pytest.approx(file.edited(**values).final_state(), rel=1e-5, abs=1e-9)


def in_scope(file, statement, rng):
    """The file at random values that the theorem's own words allow; or None if they miss one of its conditions."""
    shares, ties, conditions = scope(statement)
    free = {
        name: rng.uniform(0.02, 0.98) if name in shares else 10 ** rng.uniform(-1.5, 0.5) for name in file.parameters
    }
    other = file.edited(**free | {name: file.parameters[name] for name in ties})
    values = {name: other.names()[name] for name in file.parameters}
    assert all(value(formula, values) == pytest.approx(values[name]) for name, formula in ties.items())
    return (other, values) if all(value(condition, values) for condition in conditions) else None


def check_function(file, theorem, loaded, in_shares, rng):
    """Returns the number of points at which ℒ′ was checked."""
    printed, checked = Printed(theorem.lyapunov), 0
    for other, values in filter(None, (in_scope(file, theorem.statement, rng) for _ in range(6))):
        try:
            found = analyse(loaded(other)) if printed.is_volterra else reproduction_number(loaded(other))
        except ModelError:  # a share above 1, say
            continue
        if printed.is_volterra:
            inside = [point.state for point in found.endemic if min(point.state.values()) > 0]
            if not inside:
                continue
            values |= {f"{name}_star": x for name, x in inside[0].items()}
        elif found >= 1:
            continue
        assert min(printed.weights(values).values()) > 0
        for point in filter(None, (printed.into_region(random_state(file, rng), values, rng) for _ in range(30))):
            rates = other.rates(0, point)
            growth = sum(rate for name, rate in rates.items() if name != "C") if in_shares else 0
            terms = printed.slope_terms(point, {name: rates[name] - growth * point[name] for name in rates}, values)
            assert sum(terms) < 1e-7 * sum(map(abs, terms)), (theorem.lyapunov, values, point)
            checked += 1
    return checked


@pytest.mark.parametrize("seed", SEEDS)
def test_each_printed_function_falls_in_the_region_that_it_names(seed, loaded, monkeypatch, record_property):
    monkeypatch.setattr("hivmodels.proofs.search.proving.MAX_UNKNOWNS_QUICK", 0)  # no search: it prints no function
    file, rng = random_file(seed, is_timed=False), random.Random(seed)
    model = loaded(file)
    proof = prove(model, thorough=False, progress=False)
    found = verify(proof.certificate, model)
    assert found.proof.for_all_values == proof.for_all_values
    assert not verify(proof.certificate, model.set(mu=0.333))
    for point in proof.equilibria:
        rates = file.rates(0, {"C": 0} | point.state)
        growth = sum(rates[name] for name in point.state) if proof.certificate["witness"]["groups"] else 0
        assert [rates[name] - growth * x for name, x in point.state.items()] == pytest.approx(
            np.zeros(len(point.state)), abs=1e-9 * max(point.state.values())
        )
    in_shares = bool(proof.certificate["witness"]["groups"])
    counts = [check_function(file, x, loaded, in_shares, rng) for x in proof.for_all_values if x.lyapunov]
    record_property("points", counts)


@pytest.mark.parametrize(
    "name",
    ["two-entries", "spillover", "start-above-capacity", "tied", "emigration", "derived-death", "derived-births"],
)
def test_the_functions_of_the_awkward_cases_fall_at_other_values_too(name, loaded):
    tables = tomllib.loads((Path(__file__).parent / f"files/cases/{name}.toml").read_text())
    file = Typed(**{key: table for key, table in tables.items() if key != "name"})
    proof, rng = prove(loaded(file), progress=False), random.Random(0)
    in_shares = bool(proof.certificate["witness"]["groups"])
    for theorem in proof.for_all_values:
        assert any(check_function(file, theorem, loaded, in_shares, rng) for _ in range(10))
