from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

from hivmodels import AnalysisError, analyse, reproduction_number, simulate
from hivmodels.claims.ledger import Comparison, read
from hivmodels.core.flows import Flow
from hivmodels.exact.algebra import vanishes
from hivmodels.papers.akinyemi import derivatives, equilibria, figures, printed, symbols
from hivmodels.papers.akinyemi.claims import CLAIMS
from hivmodels.papers.akinyemi.system import DOMAIN, ELIMINATION, MODEL, NOTATION, PRINTED_MODEL, SCENARIOS, at, expand
from hivmodels.proofs.dynamics import threshold_theorem
from hivmodels.released import akinyemi_existence as existence
from hivmodels.released.akinyemi import OSCILLATING
from hivmodels.syntax.notation import plain_name

BY_LOCATION = {claim.location: claim for claim in CLAIMS}
NOT_HOLDING = {
    "false": "§4, derivatives of f_1 and f_2",
    "gap": "Theorem 2",
    "undetermined": "(6); §4, constants; (11); §4, k_5 to k_7; §4, weights in the derivatives; "
    "§4, derivatives of f_3 to f_8; §4, other derivatives; §5",
}
MASS_ACTION = replace(MODEL, definitions={**MODEL.definitions, "Gamma": read("beta*W")})
LEAKING = replace(MODEL, flows=(*MODEL.flows, Flow("E_c", None, read("mu*S"))))
UNEVEN = MODEL.set(phi_c=3, eta_c=0.7, theta_T=0.3, psi=0.4, gamma_2=0.15)


def rates(_, x):
    """System (3) at the assumed values, written out without the package."""
    S, E_u, E_c, I_u, I_c, A_u, A_c, I_T = x
    caught = 0.2 * 0.76 * (E_u + 1.5 * I_u + 2 * A_u + 0.5 * (E_c + 1.5 * I_c + 2 * A_c) + 0.1 * I_T) * S / sum(x)
    moves = [
        2500 - caught,
        caught - 0.3 * E_u,
        0.1 * E_u - 0.2 * E_c,
        0.2 * E_u - 0.35 * I_u,
        0.2 * E_c + 0.1 * I_u - 0.25 * I_c,
        0.25 * I_u - 1.2 * A_u,
        0.25 * I_c + 0.5 * A_u - A_c,
        0.2 * A_u + 0.5 * A_c - 0.05 * I_T,
    ]
    return np.array(moves) - 0.025 * np.asarray(x)


def test_the_verdicts():
    expected = {place: verdict for verdict, places in NOT_HOLDING.items() for place in places.split("; ")}
    findings = {claim.location: claim.run() for claim in CLAIMS}
    assert {place: f.verdict for place, f in findings.items() if f.verdict != "holds"} == expected
    assert "sampled" not in {f.strength for f in findings.values()}


def test_only_what_cannot_be_computed_is_a_remark_and_one_slip_is_decisive_once():
    assert [c.location for c in CLAIMS if c.printed is None] == ["(6)", "§4, other derivatives", "§5"]
    assert [c.location for c in CLAIMS if c.decisive] == ["Theorem 2"]


@pytest.mark.parametrize(
    ("location", "mended"),
    [
        ("§4, constants", ("0", "xi", "U")),
        ("Theorem 2", derivatives.corrected()),
        ("(11)", {"f_4": "omega*E_u - k_3*I_u"}),
        ("§4, k_5 to k_7", {name: form.replace("sigma", "delta") for name, form in printed.LATE_EXITS.items()}),
        ("§4, derivatives of f_1 and f_2", {"∂f_1/∂S": "-(Gamma + mu) + Gamma*S/N"}),
        (
            "§4, weights in the derivatives",
            printed.NONLINEAR
            | {"∂f_1/∂I_u": "-c*phi_u*S/N", "∂f_1/∂I_c": "-c*theta_c*phi_c*S/N"}
            | {"∂f_1/∂I_T": "-c*theta_T*S/N", "∂f_2/∂A_c": "c*theta_c*eta_c*S/N"},
        ),
        ("§4, derivatives of f_3 to f_8", printed.LINEAR | {"∂f_6/∂I_u": "sigma"}),
    ],
)
def test_each_claim_holds_once_mended_as_its_row_says(location, mended):
    assert BY_LOCATION[location].check(mended).verdict == "holds"


def test_the_corrections_of_the_derivatives_are_the_true_ones():
    general = BY_LOCATION["§4, derivatives of f_1 and f_2"].run().correction
    assert "add `Gamma*S/N` to every derivative of f_1" in general
    weights = BY_LOCATION["§4, weights in the derivatives"].run().correction
    assert "c = β(1 − εα)" in general and "c = β(1 − εα)" in weights
    lines = [*general.splitlines()[:-1], *weights.splitlines()[1:]]
    quoted = dict(line.removeprefix("for ").replace("`", "").split(", ") for line in lines)
    assert len(quoted) == 7
    assert Comparison(derivatives.true, expand).wrong(quoted) == []


def test_our_model_is_the_printed_one():
    ours = {**MODEL.rhs, "N": read("N"), "Γ": read("Gamma")}
    assert Comparison(lambda: ours, expand).wrong(printed.SYSTEM | printed.TOTAL | printed.FORCE) == []


@pytest.mark.parametrize(
    ("form", "expected"),
    [("Gamma*S/N - k_1", True), ("0", True), ("c*S", False), ("S/E_u", False), ("S/N^2", False), ("sqrt(S/N)", False)],
)
def test_a_polynomial_in_the_shares_is_recognised(form, expected):
    assert derivatives.is_polynomial_in_shares(read(form)) == expected


def test_global_existence_is_proved_for_this_model_and_not_for_any():
    assert all(existence.global_existence().values())
    assert not all(existence.global_existence(LEAKING).values())
    assert not all(derivatives.are_bounded(MASS_ACTION).values())


def test_each_character_decodes_to_the_letter_that_we_use():
    assert [symbols.decode(g.character) for g in symbols.GLYPHS] == [plain_name(g.name) for g in symbols.GLYPHS]
    assert {g.name for g in symbols.GLYPHS} == {name.split("_")[0] for name in MODEL.parameters}


def test_the_census_of_derivatives():
    assert Counter(figures.census().values()) == {"right": 35, "N fixed": 10, "differs": 5, "garbled": 4, "missing": 10}
    assert len(printed.PARTIALS) == len(printed.NONLINEAR) + len(printed.LINEAR) + len(printed.GARBLED)


def test_legibility_depends_on_the_symbols_alone():
    defined = {
        *printed.LISTED_PARAMETERS,
        *printed.STATES,
        *printed.EARLY_EXITS,
        *printed.LATE_EXITS,
        "c",
        "N",
        "Gamma",
    }
    for name, form in printed.PARTIALS.items():
        is_legible = bool(form) and {symbol.name for symbol in read(form).free_symbols} <= defined
        assert derivatives.condition(name) == ("legible" if is_legible else "garbled")


def test_the_corrected_derivatives_are_true_and_match_finite_differences():
    assert Comparison(derivatives.true, expand).wrong(derivatives.corrected()) == []
    x = np.arange(8.0, 0, -1) * 100
    differences = np.transpose([(rates(0, x + step) - rates(0, x - step)) / 0.02 for step in 0.01 * np.eye(8)])
    found = np.reshape(list(NOTATION.values_at(derivatives.corrected(), x[None]).values()), (8, 8))
    assert found == pytest.approx(differences, abs=1e-8)


@pytest.mark.parametrize("model", [MODEL, UNEVEN])
def test_the_bounds_are_guaranteed_and_nearly_reached(model):
    assert all(derivatives.encloses(name, *ends, model) for name, ends in derivatives.ranges(model).items())
    sampled = derivatives.largest_sampled(model)
    for name, bound in derivatives.bounds(model).items():
        assert 0.97 * float(bound) <= sampled[name] <= float(bound) + 1e-12


@pytest.mark.parametrize("name", ["∂f_1/∂S", "∂f_2/∂E_u", "∂f_2/∂I_T", "∂f_6/∂A_u"])
def test_a_slightly_tighter_range_is_refused(name):
    (low, high), hair = derivatives.ranges()[name], sympy.Rational(1, 10**9)
    assert not derivatives.encloses(name, low + hair, high)
    assert not derivatives.encloses(name, low, high - hair)


def test_the_lipschitz_constant_bounds_difference_quotients():
    pairs = np.random.default_rng(0).dirichlet(np.full(8, 0.1), (2000, 2)) * 1e5
    largest = max(np.abs(rates(0, x) - rates(0, y)).sum() / np.abs(x - y).sum() for x, y in pairs)
    assert 1 < largest <= derivatives.lipschitz_constant()


def test_false_bounds_on_the_total_are_refused():
    assert not existence.total_is_between(read("pi - (mu + psi*delta)*N"), existence.FASTEST)
    assert not existence.total_is_between(existence.SLOWEST, read("pi - 2*mu*N"))


@pytest.mark.parametrize("model", [*SCENARIOS.values(), UNEVEN])
def test_the_closed_forms_agree_with_the_numerical_analysis(model):
    result, r0 = analyse(model), float(at(equilibria.r0(), model))
    (point,) = result.endemic
    assert result.r0 == pytest.approx(r0)
    assert point.prevalence == pytest.approx(1 - 1 / r0)
    exact = {name: float(x) for name, x in equilibria.exact_endemic_state(model).items()}
    assert point.state == pytest.approx(exact, abs=1e-5)
    assert equilibria.endemic_is_stable(model) and point.stable


def test_the_endemic_state_can_be_unstable():
    model = MODEL.set(**OSCILLATING)
    assert equilibria.endemic_is_unstable(model) and not equilibria.endemic_is_unstable(MODEL)
    leading = max(np.linalg.eigvals(np.array(equilibria.endemic_jacobian(model), float)), key=np.real)
    assert leading.real > 0.001 and abs(leading.imag) > 0.1


def test_the_durations_follow_from_one_another():
    known = dict(zip(sympy.symbols("d_1:8"), equilibria.durations().values(), strict=True))
    steps = equilibria.duration_steps()
    assert all(vanishes(steps[d.name].xreplace(known) - value) for d, value in known.items())


def test_the_stability_proofs_go_through():
    steps = threshold_theorem(MODEL, DOMAIN) | equilibria.verify_lyapunov_function() | equilibria.verify_endemic_state()
    assert [step for step, verified in steps.items() if not verified] == []


@pytest.mark.extended  # only the notebooks of the first release call this function
def test_wrong_lyapunov_functions_are_refused():
    right = equilibria.future_infections()
    for weights in (dict.fromkeys(right, sympy.S.One), right | {"I_T": 2 * right["I_T"]}):
        assert not equilibria.verify_lyapunov_function(weights)["L′ ≤ (R_0 − 1)ΓS"]


def test_a_wrong_endemic_state_is_refused():
    assert not all(equilibria.verify_endemic_state(read("1/mu")).values())
    with pytest.raises(AnalysisError, match="no endemic state"):
        equilibria.exact_endemic_state(MODEL.set(**ELIMINATION))


def test_below_the_threshold_the_infected_can_rise_while_the_lyapunov_function_falls():
    model = MODEL.set(**ELIMINATION)
    run = simulate(model, np.linspace(0, 100, 101))
    values = NOTATION.values_at({"L": equilibria.lyapunov_function()}, run.values, model)["L"]
    assert run.infected[1] > run.infected[0]
    assert (np.diff(values) < 0).all()


def test_simulation_matches_another_solver_and_reaches_the_closed_form():
    times = [10, 50, 150, 2000]
    other = solve_ivp(rates, (0, 2000), [99000, 1000, *[0] * 6], "DOP853", times, rtol=1e-10, atol=1e-8).y.T
    assert simulate(MODEL, times).values == pytest.approx(other, rel=1e-6)
    assert other[-1] == pytest.approx([float(x) for x in equilibria.exact_endemic_state().values()], rel=1e-6)


def test_the_printed_model_has_the_printed_exit_rates():
    exits = {sympy.Symbol(name): read(form) for name, form in printed.LATE_EXITS.items()}
    for number, state in enumerate(("A_u", "A_c", "I_T"), 6):
        assert vanishes(PRINTED_MODEL.rhs[state] - read(printed.RIGHT_SIDES[f"f_{number}"]).xreplace(exits))
    assert PRINTED_MODEL.parameters == MODEL.parameters
    assert reproduction_number(PRINTED_MODEL) == pytest.approx(reproduction_number(MODEL.set(delta=0.25)))
