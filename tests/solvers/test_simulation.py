import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw
from textbook import CLOSED_SIR, GROWING, SIS, TWO_SEXES, flows

from hivmodels import AnalysisError, IntegrationError, ModelError, NegativeStateWarning, define, simulate
from hivmodels.core.proportions import in_proportions, reduced
from hivmodels.exact.algebra import vanishes
from hivmodels.syntax.expressions import parse


def test_sis_follows_the_logistic_curve():
    times, level = np.linspace(0, 60, 13), 100 * (1 - 1 / 3)
    assert simulate(SIS, times)["I"] == pytest.approx(level / (1 + (level / 10 - 1) * np.exp(-0.2 * times)), rel=1e-8)


def test_sir_ends_at_the_final_size_and_is_never_negative():
    run = simulate(CLOSED_SIR, np.linspace(0, 1000, 2001))
    assert run["S"][-1] == pytest.approx(-lambertw(-3 * 0.999 * np.exp(-3)).real / 3, rel=1e-7)
    assert (run.values[1:] > 0).all()
    assert np.log(run["I"][-1] / run["I"][-3]) == pytest.approx(0.3 * run["S"][-1] - 0.1, rel=1e-6)


def test_output_need_not_start_at_zero():
    assert simulate(SIS, [7])["I"] == pytest.approx(simulate(SIS, [0, 3, 7])["I"][-1:])
    assert simulate(SIS, [0]).values.tolist() == [[90, 10]]


def test_a_stiff_model_matches_another_solver():
    model = define(initial={"A": 1, "B": 0, "C": 0}, flows=flows("A > B: 0.04*A\n B > A: 1e4*B*C\n B > C: 3e7*B^2"))

    def robertson(_, y):
        return [
            -0.04 * y[0] + 1e4 * y[1] * y[2],
            0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2,
            3e7 * y[1] ** 2,
        ]

    reference = solve_ivp(robertson, (0, 1e5), [1, 0, 0], "Radau", rtol=1e-9, atol=1e-15).y[:, -1]
    assert simulate(model, [1e5]).values[-1] == pytest.approx(reference, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flow", "message"),
    [
        ("> y: y^2", "near t = 1: the solution blows up"),
        ("> y: sqrt(1 - t)", "NaN"),
        ("y >: 1/y", "near t = 0.5"),
    ],
)
def test_a_failed_integration_says_when_and_why(flow, message):
    with pytest.raises(IntegrationError, match=message):
        simulate(define(initial={"y": 1}, flows=flows(flow)), [0, 2])


def test_a_negative_compartment_is_reported_and_not_clipped():
    with pytest.warns(NegativeStateWarning, match="y is negative"):
        assert simulate(define(initial={"y": 1}, flows=flows("y >: 1")), [3])["y"] == pytest.approx(-2)


def test_a_flow_that_runs_backwards_is_refused():
    model = define(parameters={"e": 2}, initial={"S": 9, "I": 1}, flows=flows("S > I: (1 - e)*S*I"))
    with pytest.raises(ModelError, match="from S to I has the negative rate"):
        simulate(model, [1])


@pytest.mark.parametrize("times", [[], [2, 1], [-1, 1], [0, np.nan], 5])
def test_bad_times_are_refused(times):
    with pytest.raises(ModelError, match="times must"):
        simulate(SIS, times)


def test_proportions_have_the_textbook_form():
    shares = in_proportions(GROWING, names={"S": "s", "I": "i"})
    assert vanishes(reduced(shares)["i"] - parse("(beta - alpha)*i*(1 - i) - b*i"))


def test_proportions_by_group_match_the_normalised_counts():
    times = np.linspace(0, 400, 9)
    counts, shares = simulate(TWO_SEXES, times), simulate(in_proportions(TWO_SEXES), times)
    assert shares["I_f"] == pytest.approx(counts["I_f"] / (counts["S_f"] + counts["I_f"]), rel=1e-7)


def test_mass_action_has_no_proportions():
    with pytest.raises(AnalysisError, match="depend on the population's size"):
        in_proportions(define(initial={"S": 9, "I": 1}, flows=flows("S > I: S*I")))
