"""Small models with closed forms, against which the general code is tested."""

from hivmodels import define


def flows(text):
    """One flow a line: source > target : rate."""
    rows = []
    for line in text.strip().splitlines():
        ends, rate = line.split(":")
        named = zip(("from", "to"), map(str.strip, ends.split(">")), strict=True)
        rows.append({key: name for key, name in named if name} | {"rate": rate})
    return rows


SIR = define(
    infected=["I"],
    parameters={"Lambda": 20, "mu": 0.02, "beta": 0.5, "gamma": "1/10"},
    definitions={"N": "S + I + R"},
    initial={"S": 990, "I": 10, "R": 0},
    flows=flows("> S: Lambda\n S > I: beta*S*I/N\n I > R: gamma*I\n S >: mu*S\n I >: mu*I\n R >: mu*R"),
)
CLOSED_SIR = define(
    infected=["I"],
    parameters={"beta": 0.3, "gamma": 0.1},
    initial={"S": 0.999, "I": 0.001, "R": 0},
    flows=flows("S > I: beta*S*I/(S + I + R)\n I > R: gamma*I"),
)
SIS = define(
    infected=["I"],
    parameters={"beta": 0.3, "gamma": 0.1},
    initial={"S": 90, "I": 10},
    flows=flows("S > I: beta*S*I/(S + I)\n I > S: gamma*I"),
)
SEIR = define(
    infected=["E", "I"],
    parameters={"mu": 0.01, "beta": 0.9, "kappa": 0.25, "gamma": 0.2},
    initial={"S": 0.99, "E": 0, "I": 0.01, "R": 0},
    flows=flows(
        "> S: mu\n S > E: beta*S*I\n E > I: kappa*E\n I > R: gamma*I\n S >: mu*S\n E >: mu*E\n I >: mu*I\n R >: mu*R"
    ),
)
ROSS = define(
    infected=["I_h", "I_v"],
    parameters={"a": 0.3, "b": 0.5, "c": 0.4, "r": 0.05, "g": 0.1},
    definitions={"H": "S_h + I_h"},
    initial={"S_h": 1000, "I_h": 0, "S_v": 2e5, "I_v": 0},
    flows=flows(
        """S_h > I_h: a*b*I_v*S_h/H
           I_h > S_h: r*I_h
           S_v > I_v: a*c*S_v*I_h/H
           I_v > S_v: g*I_v"""
    ),
)
# Equilibria solve beta*(1 + k*I)*(1 - I) = gamma, a parabola with its top at I = (k - 1)/(2k).
FOLDED = define(
    infected=["I"],
    parameters={"beta": 0.9, "gamma": 1, "k": 3},
    initial={"S": 1, "I": 0},
    flows=flows("S > I: beta*(1 + k*I)*S*I\n I > S: gamma*I"),
)
GROWING = define(
    infected=["I"],
    parameters={"b": 0.04, "mu": 0.01, "beta": 0.5, "alpha": 0.1},
    definitions={"N": "S + I"},
    initial={"S": 900, "I": 100},
    flows=flows("> S: b*N\n S > I: beta*S*I/N\n S >: mu*S\n I >: (mu + alpha)*I"),
)
TWO_SEXES = define(
    infected=["I_m", "I_f"],
    parameters={"b": 0.04, "beta_m": 0.2, "beta_f": 0.45, "alpha": 0.1},
    definitions={"N_m": "S_m + I_m", "N_f": "S_f + I_f"},
    initial={"S_m": 900, "I_m": 100, "S_f": 2000, "I_f": 0},
    flows=flows(
        """> S_m: b*N_m
           > S_f: b*N_f
           S_m > I_m: beta_m*S_m*I_f/N_f
           S_f > I_f: beta_f*S_f*I_m/N_m
           I_m >: alpha*I_m
           I_f >: alpha*I_f"""
    ),
)
