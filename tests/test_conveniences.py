"""What a student tries first: π, a rate that follows the clock, R(t), a DataFrame, axes of their own."""

import doctest
import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import hivmodels
from hivmodels import AnalysisError, ModelError, define, effective_reproduction_number, load, parse, plot, simulate
from hivmodels.syntax.notation import latex_name, plain_name

TIMES = np.linspace(0, 30, 31)
SEIR = {
    "infected": ["E", "I"],
    "parameters": {"beta": {"value": 0.6, "max": 2}, "beta_E": "beta/4", "sigma": 0.5, "gamma": 0.2},
    "definitions": {"N": "S + E + I + R", "force": "(beta*I + beta_E*E)/N"},
    "initial": {"S": 990, "E": 0, "I": 10, "R": 0},
    "equations": {"S": "-force*S", "E": "force*S - sigma*E", "I": "sigma*E - gamma*I", "R": "gamma*I"},
}


def seir_by_scipy(beta):
    def rates(t, x):
        S, E, I, _ = x
        new = beta(t) * (I + E / 4) * S / 1000
        return [-new, new - 0.5 * E, 0.5 * E - 0.2 * I, 0.2 * I]

    return solve_ivp(rates, (0, 30), [990, 0, 10, 0], "DOP853", TIMES, rtol=1e-11, atol=1e-11, max_step=0.1).y.T


def sis(incidence, **parameters):
    return define(
        infected=["I"],
        parameters={"beta": 3, "gamma": 1} | parameters,
        initial={"S": 0.99, "I": 0.01},
        equations={"S": f"gamma*I - {incidence}", "I": f"{incidence} - gamma*I"},
    )


def test_the_example_of_define_gives_what_it_says():
    (example,) = doctest.DocTestFinder().find(define, globs={"hivmodels": hivmodels})
    assert doctest.DocTestRunner().run(example) == (0, 2)


@pytest.mark.parametrize("suffix", ["toml", "xml"])
@pytest.mark.parametrize("pi", ["pi", "π"])
def test_pi_is_the_number_in_a_run_a_sweep_and_a_saved_file(pi, suffix, tmp_path):
    model = define(parameters={"w": f"2*{pi}/8"}, initial={"y": 0}, equations={"y": f"sin(w*t)^2 + sin({pi}*t/4)^2"})
    hivmodels.export(model, tmp_path / f"wave.{suffix}")
    exact = 1 - 2 / math.pi
    assert simulate(model, [1])["y"] == pytest.approx(exact)
    assert hivmodels.sweep(model, {}, [1]).values.item() == pytest.approx(exact)
    assert simulate(load(tmp_path / f"wave.{suffix}"), [1])["y"] == pytest.approx(exact)
    assert model.set(w=f"{pi}/2").values["w"] == math.pi / 2


def test_a_declared_pi_keeps_its_meaning_and_a_forgotten_one_is_noticed():
    tank = {"initial": {"y": 0}, "equations": {"y": "pi - y"}}
    assert simulate(define(**tank, parameters={"pi": 7}), [50])["y"] == pytest.approx(7)
    assert simulate(define(**tank, parameters={"pi": 7}).set(pi="7 + 0*t"), [50])["y"] == pytest.approx(7)
    assert parse("pi") == sympy.Symbol("pi")
    with pytest.raises(ModelError, match="did you mean 'π'"):
        define(**tank, parameters={"π": 7})
    with pytest.warns(UserWarning, match="pi is not declared"):
        define(**tank)


def test_a_proof_encloses_pi():
    model = define(
        infected=["I"],
        parameters={"beta": "pi", "gamma": 1},
        initial={"S": 0.9, "I": 0.1},
        equations={"S": "gamma*I - beta*S*I", "I": "beta*S*I - gamma*I"},
        changes=[{"at": 5, "set": {"gamma": "pi/2"}}],
    )
    proof = hivmodels.prove(model, progress=False)
    assert hivmodels.verify(proof.certificate, model=model).valid
    assert proof.equilibria[1].state["S"] == pytest.approx(1 / math.pi)
    assert proof["positivity"].verdict == "holds"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("value", "beta"),
    [
        ("0.6*(1 + 0.5*cos(2*pi*t/10))", lambda t: 0.6 * (1 + 0.5 * np.cos(2 * np.pi * t / 10))),
        ("if(t < 10, 3*gamma, gamma)", lambda t: np.where(t < 10, 0.6, 0.2)),
        ({"times": np.array([5, 15]), "values": [0.6, 0.1]}, lambda t: np.interp(t, [5, 15], [0.6, 0.1])),
    ],
)
def test_set_takes_a_formula_in_t_or_a_table_and_derived_parameters_follow(value, beta):
    model = define(**SEIR).set(beta=value)
    run = simulate(model, TIMES)
    assert run.values == pytest.approx(seir_by_scipy(beta), rel=1e-6)
    assert effective_reproduction_number(run) == pytest.approx(beta(TIMES) * (5 + 0.5) * run["S"] / 1000)
    assert hivmodels.reproduction_number(model.at(20)) == pytest.approx(5.5 * beta(20))
    assert hivmodels.reproduction_number(model.set(beta=0.4)) == pytest.approx(2.2)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"bta": "t"}, "did you mean 'beta'"),
        ({"beta": "gama*t"}, "did you mean 'gamma'"),
        ({"beta": "beta*t"}, "circular"),
        ({"beta": {"times": [0, 1], "values": [1, 3]}}, "cannot be above 2"),
        ({"beta": {"times": [0, 1]}}, "'values' is missing"),
    ],
)
def test_set_names_the_mistake(values, message):
    with pytest.raises(ModelError, match=message):
        define(**SEIR).set(**values)


@pytest.mark.parametrize(
    ("incidence", "per_case"),
    [
        ("beta*S*I/(S + I)", lambda S, I: 3 * S),
        ("beta*S*I/(1 + 4*I)", lambda S, I: 3 * S / (1 + 4 * I)),
        ("beta*S*I^2*50", lambda S, I: 150 * S * I),
        ("S*(1 - exp(-beta*I))", lambda S, I: S * (1 - np.exp(-3 * I)) / I),
    ],
)
def test_r_of_t_is_the_cases_per_case_and_ends_at_1(incidence, per_case):
    run = simulate(sis(incidence), TIMES)
    found = effective_reproduction_number(run)
    assert found == pytest.approx(per_case(run["S"], run["I"]))
    assert found[-1] == pytest.approx(1)


def test_a_dose_response_typed_in_the_equations_is_one_flow():
    assert hivmodels.reproduction_number(sis("S*(1 - exp(-beta*I))")) == pytest.approx(3)


def test_r_of_t_follows_a_timed_change():
    run = simulate(define(**SEIR, changes=[{"at": 10, "set": {"beta": 0.1}}]), TIMES)
    assert effective_reproduction_number(run) == pytest.approx(np.where(TIMES < 10, 3.3, 0.55) * run["S"] / 1000)


@pytest.mark.slow
def test_r_of_t_in_the_papers_starts_at_the_threshold_for_counts_and_settles_at_1():
    assert effective_reproduction_number(simulate(load("akinyemi"), [3000])) == pytest.approx(1)
    rare = load("abdulrahman").set(tau_x=0.1).start(I_F=1e-9)
    expected = hivmodels.analyse(rare).thresholds["counts"]
    assert effective_reproduction_number(simulate(rare, [0])) == pytest.approx(expected)


def test_r_of_t_refuses_a_rate_that_cannot_be_shared_among_its_cases():
    model = define(**SEIR | {"definitions": {"force": "1 - exp(-beta*(I + E))"}})
    with pytest.raises(AnalysisError, match="no single meaning"):
        effective_reproduction_number(simulate(model, [1]))


def test_runs_and_sweeps_become_dataframes():
    model = define(**SEIR)
    frame = simulate(model, TIMES).to_dataframe("incidence")
    assert (frame.index.name, list(frame)) == ("t", ["S", "E", "I", "R", "incidence"])
    assert frame.loc[0.0, "incidence"] == pytest.approx(0.6 * 10 * 0.99)
    swept = hivmodels.sweep(model, {"beta": [0.3, 0.6]}, TIMES).to_dataframe("beta")
    assert swept.loc[1].to_numpy() == pytest.approx(np.c_[seir_by_scipy(lambda _: 0.6), np.full(31, 0.6)], rel=1e-5)


@pytest.mark.slow
def test_every_plot_draws_in_the_axes_that_it_is_given():
    model = sis("beta*S*I")
    run = simulate(model, TIMES[:6])
    found = hivmodels.fit(model, {"t": run.times, "I": run["I"] + [0, 0.01, -0.01, 0, 0.01, 0]}, "beta", starts=1)
    plots = [
        (plot.diagram, [model], 1),
        (plot.trajectory, [run], 1),
        (plot.trajectory, [run], 2),
        (plot.infected, [run], 2),
        (plot.phase_plane, [model, "S", "I"], 1),
        (plot.bifurcation, [hivmodels.analyse(model, vary="beta")], 1),
        (plot.sensitivity, [hivmodels.sensitivity(model, 0.1, samples=32)], 3),
        (plot.fit, [found], 2),
        (plot.profiles, [found], 2),
    ]
    for draw, arguments, count in plots:
        figure, axes = plt.subplots(1, count)
        assert draw(*arguments, ax=axes) is figure
        assert all(each.has_data() for each in np.ravel(axes)) and not figure.legends
        assert len(figure.axes) == count
    assert len(plt.get_fignums()) == len(plots)
    with pytest.raises(ModelError, match="each panel of this figure: 2, and not 1"):
        plot.infected(run, ax=plt.gca())


def test_f_is_simplified():
    model = define(
        infected=["I"],
        parameters={"Lambda": 10, "beta": 1, "mu": 0.1, "nu": 0.2},
        initial={"S": 90, "V": 0, "I": 1},
        equations={
            "S": "Lambda - beta*S*I/(S + V + I) - (mu + nu)*S",
            "V": "nu*S - mu*V",
            "I": "beta*S*I/(S + V + I) - mu*I",
        },
    )
    assert hivmodels.next_generation_formula(model)[0][0, 0] == parse("beta*mu/(mu + nu)")


@pytest.mark.parametrize(
    ("name", "text", "tex"),
    [
        ("beta1", "beta1", r"\beta_{1}"),
        ("β2", "β2", r"\beta_{2}"),
        ("muH", "muH", r"\mu_{H}"),
        ("eps", "eps", r"\varepsilon"),
        ("eps2_star", "eps2*", r"\varepsilon_{2}^{*}"),
        ("epsom", "epsom", r"\mathrm{epsom}"),
        ("pills", "pills", r"\mathrm{pills}"),
    ],
)
def test_greek_names_are_typeset_in_greek_and_read_back_from_text(name, text, tex):
    assert (plain_name(name), latex_name(name)) == (text, tex)


@pytest.mark.parametrize("infection", ["beta*I*(1 - I - R)", "beta*(N - I - R)*I/N", "beta*I*(1 - (I + R)/N)"])
def test_incidence_and_r_t_count_the_susceptibles_that_were_eliminated(infection):
    model = define(
        infected=["I"],
        parameters={"beta": 0.5, "g": 0.2, "N": 1},
        initial={"I": 0.001, "R": 0},
        equations={"I": f"{infection} - g*I", "R": "g*I"},
    )
    run = simulate(model, TIMES)
    ever_infected = run["I"] + run["R"]
    assert run.cumulative("incidence") == pytest.approx(ever_infected - 0.001, abs=1e-7)
    assert effective_reproduction_number(run) == pytest.approx(2.5 * (1 - ever_infected))


def test_r_t_of_the_ross_macdonald_model():
    model = define(
        infected=["x", "y"],
        parameters={"a": 0.6, "c": 0.3, "r": 0.05, "g": 0.1},
        initial={"x": 0.01, "y": 0},
        equations={"x": "a*y*(1 - x) - r*x", "y": "c*x*(1 - y) - g*y"},
    )
    run = simulate(model, TIMES)
    assert effective_reproduction_number(run) == pytest.approx(6 * np.sqrt((1 - run["x"]) * (1 - run["y"])))


def test_r_t_says_what_it_needs():
    with pytest.raises(AnalysisError, match="needs the result of simulate, and was given a Model"):
        effective_reproduction_number(define(**SEIR))


def test_a_parameter_that_follows_the_clock_keeps_its_range():
    rising = define(**SEIR).set(beta="0.1*t")
    with pytest.warns(UserWarning, match="the formula for beta leaves its range, 0 to 2"):
        simulate(rising, TIMES)
    with pytest.raises(ModelError, match="cannot be above 2"):
        rising.at(25)
    with pytest.raises(ModelError, match="cannot be above 2"):
        rising.set(sigma="0.5 + t").set(beta=3)


def test_a_declared_pi_in_a_wave_gets_a_warning():
    with pytest.warns(UserWarning, match="pi is declared in the model, so sin and cos use your value"):
        load("akinyemi").set(beta="0.2*(1 + 0.3*cos(2*pi*t))")
