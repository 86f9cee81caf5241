import pytest
from hypothesis import given
from hypothesis import strategies as st

from hivmodels import define, load, reproduction_number
from hivmodels.catalogue import model_files
from hivmodels.exact.algebra import vanishes
from hivmodels.syntax.expressions import parse


def model(**equations):
    parameters = dict.fromkeys(["beta", "gamma", "mu", "p", "q", "e", "L"], 0.5)
    return define(
        parameters=parameters, definitions={"f": "beta*I"}, initial=dict.fromkeys(equations, 1), equations=equations
    )


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        (
            {"S": "L - (f + mu)*S", "I": "beta*S*I - (gamma + mu)*I", "R": "gamma*I"},
            {">S": "L", "S>I": "f*S", "I>R": "gamma*I", "S>": "mu*S", "I>": "mu*I"},
        ),
        ({"S": "-(1 - e)*f*S", "I": "(1 - e)*f*S"}, {"S>I": "(1 - e)*f*S"}),
        ({"S": "(e - 1)*f*S", "I": "(1 - e)*f*S"}, {"S>I": "(1 - e)*f*S"}),
        ({"I": "-gamma*I", "W": "q*I"}, {"I>": "gamma*I", ">W": "q*I"}),
        ({"S": "-f*S", "I": "p*beta*S*I"}, {"S>I": "p*f*S", "S>": "(1 - p)*f*S"}),
        ({"S": "-L", "I": "L"}, {"S>I": "L"}),
        ({"S": "-f*S + e*f*S", "I": "f*S - e*f*S"}, {"S>I": "(1 - e)*f*S"}),
        ({"S": "-f*S", "E": "(1 - p)*f*S", "I": "p*f*S"}, {"S>E": "(1 - p)*f*S", "S>I": "p*f*S"}),
        (
            {"S": "-f*S", "I": "p*f*S", "E": "(1 - p)*q*f*S", "A": "(1 - p)*(1 - q)*f*S"},
            {"S>I": "p*f*S", "S>E": "(1 - p)*q*f*S", "S>A": "(1 - p)*(1 - q)*f*S"},
        ),
        ({"S": "-f*S", "E": "0.3*f*S", "I": "0.7*f*S"}, {"S>E": "0.3*f*S", "S>I": "0.7*f*S"}),
        ({"S": "(1 - p)*L", "I": "p*L"}, {">S": "(1 - p)*L", ">I": "p*L"}),
        ({"S": "q*I - p*S", "I": "p*S - q*I"}, {"S>I": "p*S", "I>S": "q*I"}),
        ({"I": "-gamma*I", "R": "p*gamma*I"}, {"I>R": "p*gamma*I", "I>": "(1 - p)*gamma*I"}),
        ({"I": "-gamma*I", "R": "2*gamma*I"}, {"I>R": "gamma*I", ">R": "gamma*I"}),
        ({"I": "-gamma*I", "R": "gamma*R"}, {"I>": "gamma*I", ">R": "gamma*R"}),
        (
            {"S": "mu*(S + I) - mu*S - f*S", "I": "f*S - mu*I"},
            {"S>I": "f*S", ">S": "mu*(S + I)", "S>": "mu*S", "I>": "mu*I"},
        ),
    ],
)
def test_flows_are_those_a_reader_would_draw(equations, expected):
    built = model(**equations)
    found = {f"{flow.source or ''}>{flow.target or ''}": flow.rate for flow in built.flows}
    assert found.keys() == expected.keys()
    assert all(vanishes(built.inline(found[ends] - parse(rate))) for ends, rate in expected.items())


def test_a_difference_of_rates_flows_the_way_that_its_sign_says():
    equations = {"S": "-(b - u)*S*I", "I": "(b - u)*S*I - I"}
    for b, u in ((3, 1), (3, 2.5)):
        built = define(infected=["I"], parameters={"b": b, "u": u}, initial={"S": 1, "I": 0}, equations=equations)
        assert reproduction_number(built) == pytest.approx(b - u)


TERMS = st.lists(
    st.sampled_from(["f*S", "(1 - p)*f*S", "p*f*S", "mu*I", "2*mu*I", "L", "(mu + q)*S", "q*(I - S)"]), max_size=3
)


@given(st.lists(st.tuples(TERMS, TERMS), min_size=3, max_size=3))
def test_the_flows_always_add_up_to_the_equations(sides):
    equations = {
        s: " - ".join([" + ".join(["0", *gains]), *losses]) for s, (gains, losses) in zip("SIR", sides, strict=True)
    }
    built = model(**equations)
    assert all(vanishes(built.rhs[state] - built.inline(parse(text))) for state, text in equations.items())


@pytest.mark.parametrize("name", model_files())
def test_a_bundled_model_typed_as_equations_has_the_same_r0(name):
    bundled = load(name)
    keys = ("infected", "parameters", "definitions", "initial", "equations", "new_infections")
    typed = define(**{key: getattr(bundled, key) for key in keys})
    assert reproduction_number(typed) == pytest.approx(reproduction_number(bundled), rel=1e-10)
