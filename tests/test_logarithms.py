"""log10 and log2 keep their bases wherever a formula goes."""

import math

import numpy as np
import pytest

import hivmodels
from hivmodels import ModelError, define, load, simulate

R0 = math.log10(500) / math.log2(3)


@pytest.fixture
def sis():
    return define(
        infected=["I"],
        population="S + I",
        parameters={"load": 500, "k": 3},
        definitions={"L": "log10(I)"},
        initial={"S": 0.9, "I": 0.1},
        equations={"S": "1 - S - log10(load)*S*I", "I": "log10(load)*S*I - log2(k)*I"},
    )


def test_simulate_and_analyse(sis):
    assert hivmodels.analyse(sis).r0 == pytest.approx(R0)
    run = simulate(sis, [0, 200])
    assert run["S"][-1] == pytest.approx(1 / R0)
    assert run["L"] == pytest.approx(np.log10(run["I"]))


@pytest.mark.parametrize("suffix", ["toml", "xml"])
def test_export(sis, suffix, tmp_path):
    hivmodels.export(sis, tmp_path / f"model.{suffix}")
    assert hivmodels.reproduction_number(load(tmp_path / f"model.{suffix}")) == pytest.approx(R0)


@pytest.mark.slow
def test_sweep(sis):
    loads = np.array([200, 1000])
    r0 = np.log10(loads) / math.log2(3)
    assert hivmodels.sweep_r0(sis, {"load": loads}) == pytest.approx(r0)
    runs = hivmodels.sweep(sis, {"load": loads}, [0, 200], progress=False)
    assert runs["S"][:, -1] == pytest.approx(1 / r0, rel=1e-5)


@pytest.mark.slow
def test_prove(sis):
    assert hivmodels.verify(hivmodels.prove(sis).certificate, sis).valid


@pytest.mark.slow
def test_fit_is_a_straight_line_through_the_logarithms(tmp_path):
    days = [0, 2, 4, 7, 10, 14]
    logarithms = [4.93, 4.59, 4.17, 3.48, 2.85, 1.97]
    np.savetxt(tmp_path / "data.csv", np.transpose([days, logarithms]), delimiter=",", header="t,L", comments="")
    decay = define(
        parameters={"k": 0.3, "V0": 1e4}, definitions={"L": "log10(V)"}, initial={"V": "V0"}, equations={"V": "-k*V"}
    )
    slope, _ = np.polyfit(days, logarithms, 1)
    result = hivmodels.fit(decay, tmp_path / "data.csv", ["k", "V0"])
    assert result.model.values["k"] == pytest.approx(-slope * math.log(10), rel=1e-5)


@pytest.mark.parametrize("name", ["ln", "log2", "log10"])
def test_a_model_may_have_a_name_of_its_own(name, tmp_path):
    model = define(parameters={name: 2}, initial={"V": 1}, equations={"V": f"-{name}*V"})
    hivmodels.export(model, tmp_path / "model.xml")
    assert simulate(load(tmp_path / "model.xml"), [0, 1])["V"][-1] == pytest.approx(math.exp(-2))
    with pytest.raises(ModelError, match="hides the function"):
        define(parameters={name: 2}, initial={"V": 1}, equations={"V": f"-{name}(V)"})
