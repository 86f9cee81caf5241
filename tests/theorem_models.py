"""Textbook models whose theorems are known, for the tests of conditional theorems."""

from hivmodels import define


def model(infected, parameters, equations, definitions=None, initial=None, **more):
    start = initial or dict.fromkeys(equations, 1) | {next(iter(equations)): 100}
    return {
        "infected": infected.split(),
        "parameters": parameters,
        "definitions": definitions or {},
        "initial": start,
        "equations": equations,
        **more,
    }


BIRTHS = {"Lambda": 10, "mu": 0.1}
MODELS = {
    "seir": model(
        "E I",
        BIRTHS | {"beta": 0.01, "sigma": 0.5, "gamma": 0.3},
        {
            "S": "Lambda - beta*S*I - mu*S",
            "E": "beta*S*I - (sigma + mu)*E",
            "I": "sigma*E - (gamma + mu)*I",
            "R": "gamma*I - mu*R",
        },
    ),
    "sirs": model(
        "I",
        BIRTHS | {"beta": 0.01, "gamma": 0.3, "omega": 0.2, "delta": 0.1},
        {
            "S": "Lambda - beta*S*I - mu*S + omega*R",
            "I": "beta*S*I - (gamma + mu + delta)*I",
            "R": "gamma*I - (mu + omega)*R",
        },
    ),
    "standard": model(
        "I A",
        BIRTHS | {"beta": 0.5, "eta": 0.4, "sigma": 0.2, "delta": 0.3},
        {"S": "Lambda - force*S - mu*S", "I": "force*S - (sigma + mu)*I", "A": "sigma*I - (mu + delta)*A"},
        {"N": "S + I + A", "force": "beta*(I + eta*A)/N"},
    ),
    "saturating": model(
        "I",
        BIRTHS | {"beta": 0.01, "a": 0.2, "gamma": 0.3},
        {"S": "Lambda - beta*S*I/(1 + a*I) - mu*S", "I": "beta*S*I/(1 + a*I) - (gamma + mu)*I", "R": "gamma*I - mu*R"},
    ),
    "vaccine": model(
        "I",
        BIRTHS | {"beta": 0.01, "phi": 0.2, "sigma": {"value": 0.2, "max": 1}, "gamma": 0.3},
        {
            "S": "Lambda - beta*S*I - (mu + phi)*S",
            "V": "phi*S - sigma*beta*V*I - mu*V",
            "I": "beta*S*I + sigma*beta*V*I - (gamma + mu)*I",
            "R": "gamma*I - mu*R",
        },
    ),
    # Those who recover are susceptible again, which allows a backward bifurcation.
    "sis_vaccine": model(
        "I",
        BIRTHS | {"beta": 0.01, "phi": 0.2, "sigma": {"value": 0.2, "max": 1}, "gamma": 0.3},
        {
            "S": "Lambda - beta*S*I - (mu + phi)*S + gamma*I",
            "V": "phi*S - sigma*beta*V*I - mu*V",
            "I": "beta*S*I + sigma*beta*V*I - (gamma + mu)*I",
        },
    ),
    "limited": model(
        "I",
        BIRTHS | {"beta": 0.01, "tau": 0.2, "K": 500, "gamma": 0.3},
        {
            "S": "Lambda - beta*S*I - mu*S",
            "I": "beta*S*I - (gamma + mu)*I - tau*I/(1 + I/K)",
            "R": "gamma*I + tau*I/(1 + I/K) - mu*R",
        },
    ),
    # Immunity that wanes in three stages acts as a delay, and so allows a Hopf point.
    "stages": model(
        "I",
        BIRTHS | {"beta": 0.05, "gamma": 1, "omega": 0.3},
        {
            "S": "Lambda - beta*S*I - mu*S + omega*R3",
            "I": "beta*S*I - (gamma + mu)*I",
            "R1": "gamma*I - (mu + omega)*R1",
            "R2": "omega*R1 - (mu + omega)*R2",
            "R3": "omega*R2 - (mu + omega)*R3",
        },
    ),
    "virus": model(
        "I V",
        {"s": 10, "d": 0.1, "beta": 0.001, "a": 0.5, "k": 20, "c": 3},
        {"T": "s - d*T - beta*T*V", "I": "beta*T*V - a*I", "V": "k*I - c*V"},
        not_people=["V"],
    ),
    "logistic": model(
        "I V",
        {"r": 0.5, "K": 1000, "beta": 0.0001, "a": 0.5, "k": 20, "c": 3},
        {"T": "r*T*(1 - T/K) - beta*T*V", "I": "beta*T*V - a*I", "V": "k*I - c*V"},
        not_people=["V"],
    ),
    "closed": model(
        "I",
        {"beta": 0.5, "gamma": 0.2, "mu": 0.1},
        {"S": "mu*N - beta*S*I/N - mu*S", "I": "beta*S*I/N - (gamma + mu)*I", "R": "gamma*I - mu*R"},
        {"N": "S + I + R"},
    ),
    "implicit": model("I", {"beta": 0.5, "gamma": 0.2}, {"I": "beta*I*(1 - I) - gamma*I"}, initial={"I": 0.01}),
    "vector": model(
        "I W",
        BIRTHS | {"Pi": 50, "nu": 1, "a": 0.01, "b": 0.02, "gamma": 0.3},
        {
            "S": "Lambda - a*S*W - mu*S",
            "I": "a*S*W - (gamma + mu)*I",
            "R": "gamma*I - mu*R",
            "M": "Pi - b*M*I - nu*M",
            "W": "b*M*I - nu*W",
        },
        initial={"S": 100, "I": 1, "R": 0, "M": 50, "W": 1},
    ),
    "strains": model(
        "I J",
        BIRTHS | {"beta1": 0.01, "beta2": 0.002, "d1": 0.3, "d2": 0.2},
        {"S": "Lambda - (beta1*I + beta2*J + mu)*S", "I": "beta1*S*I - (mu + d1)*I", "J": "beta2*S*J - (mu + d2)*J"},
        {"R_1": "beta1*Lambda/(mu*(mu + d1))", "R_2": "beta2*Lambda/(mu*(mu + d2))"},
    ),
    "growing": model(
        "I",
        {"b": 0.2, "mu": 0.1, "beta": 0.5, "delta": 0.1},
        {"S": "b*N - beta*S*I/N - mu*S", "I": "beta*S*I/N - (mu + delta)*I"},
        {"N": "S + I"},
    ),
}


def with_theorem(name, condition=None, **keys):
    theorem = keys | ({"if": condition} if condition else {})
    return define(**MODELS[name], theorems=[theorem])


def volterra(state, equilibrium="endemic"):
    there = f"{equilibrium}({state})"
    return f"({state} - {there} - {there}*ln({state}/{there}))"
