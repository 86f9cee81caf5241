"""The general prover on the four papers, against the proofs and counts that were written for each."""

import pytest
from sampling import first_few

from hivmodels import load, prove, reproduction_number
from hivmodels.papers.abdulrahman import equilibria as abdulrahman
from hivmodels.papers.abdulrahman import printed
from hivmodels.papers.abdulrahman.system import BISTABLE, THREE_EQUILIBRIA, all_controls
from hivmodels.papers.akinyemi import equilibria as akinyemi
from hivmodels.papers.udoo import elimination as udoo_elimination
from hivmodels.papers.udoo import equilibria as udoo
from hivmodels.papers.udoo import system as udoo_system
from hivmodels.released import abdulrahman_elimination as abdulrahman_elimination

CAPTIONS = [curve.controls for curves in printed.CAPTIONS.values() for curve in curves]


def endemic(proof, names):
    return [(sum(x.state[name] for name in names), x.stable) for x in proof.equilibria if x.endemic]


@pytest.mark.parametrize("controls", first_few(CAPTIONS, 3), ids=str)
def test_r_c_decides_global_stability_in_each_of_abdulrahmans_captions(controls):
    model = load("abdulrahman").set(**controls)
    proof, is_above = prove(model, progress=False), reproduction_number(model) > 1
    assert (len(CAPTIONS), proof.attractor) == (23, "endemic" if is_above else "disease_free")
    assert (proof["equilibria"].verdict, len(proof.equilibria)) == ("holds", 1 + is_above)
    assert not (is_above and abdulrahman_elimination.dies_out_from_every_start(model))


@pytest.mark.parametrize("setting", [BISTABLE, THREE_EQUILIBRIA, all_controls(0.01)])
def test_the_two_exact_counts_agree_for_abdulrahman(setting):
    model = load("abdulrahman").set(**setting)
    proof, on_paper = prove(model, progress=False), abdulrahman.certified_equilibria(model)
    assert endemic(proof, model.infected) == [(pytest.approx(x.prevalence), x.stable) for x in on_paper]
    assert proof["global"].verdict == ("holds" if len(on_paper) == 1 else "false")


@pytest.mark.parametrize(("setting", "attractor"), [({}, "endemic"), (udoo_system.BISTABLE, None)])
def test_the_two_exact_counts_agree_for_udoo(setting, attractor):
    model = load("udoo").set(**setting)
    proof, on_paper = prove(model, progress=False), udoo.certified_equilibria(model)
    assert endemic(proof, ["I_m", "R_m"]) == [(pytest.approx(x.males), x.stable) for x in on_paper]
    assert proof.attractor == attractor


def test_udoos_pale_region_is_beyond_the_theorem_on_paper_and_is_proved():
    model = load("udoo").set(delta_m=0.07, delta_f=0.07)
    assert reproduction_number(model) < 1 < udoo_elimination.value(udoo_elimination.R_BAR, model)
    assert prove(model, progress=False).attractor == "disease_free"


def test_akinyemis_closed_form_attracts_and_the_theorem_below_threshold_is_found_again():
    model = load("akinyemi")
    proof = prove(model, progress=False)
    closed_form = {name: float(value) for name, value in akinyemi.exact_endemic_state(model).items()}
    assert (proof.attractor, proof.equilibria[1].state) == ("endemic", pytest.approx(closed_form))
    assert ["R₀ < 1" in theorem.statement for theorem in proof.for_all_values] == [True]


def test_both_of_oguntolus_global_theorems_are_found_again_for_all_values():
    proof = prove(load("oguntolu-reduced"), progress=False)
    assert [theorem.strength for theorem in (proof["global"], *proof.for_all_values)] == ["identity"] * 3
