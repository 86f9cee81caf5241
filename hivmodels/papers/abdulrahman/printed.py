"""What the paper prints, as data. e_w to e_z stand for its (ε_d τ_w) to (ε_d τ_z), and s_F_star for s_F* = x₁*."""

from dataclasses import dataclass

from hivmodels.claims.ledger import entries
from hivmodels.papers.abdulrahman.system import all_controls

LISTED_PARAMETERS = [
    "b",
    "mu",
    "delta",
    "c",
    "p",
    "eta",
    "epsilon_c",
    "tau_c",
    "epsilon_d",
    "tau_w",
    "tau_x",
    "tau_y",
    "tau_z",
    "theta",
    "phi",
    "sigma_S",
    "sigma_I",
    "sigma_U",
    "sigma_F",
]

COUNTS = {
    "S_U": "b*N - b*theta*(I_F + phi*T_F) - (sigma_S + mu)*S_U",
    "S_F": "sigma_S*S_U - p*c*(I_F + eta*T_F)*(1 - epsilon_c*tau_c)/N*S_F - mu*S_F",
    "I_U": "b*theta*(I_F + phi*T_F) - (e_w + sigma_U + mu)*I_U",
    "I_F": "p*c*(I_F + eta*T_F)*(1 - epsilon_c*tau_c)/N*S_F - (e_x + sigma_F + mu)*I_F",
    "T_U": "e_w*I_U + e_y*A_U - (sigma_T + mu)*T_U",
    "T_F": "sigma_T*T_U + e_x*I_F + e_z*A_F - mu*T_F",
    "A_U": "sigma_U*I_U - (e_y + mu + delta)*A_U",
    "A_F": "sigma_F*I_F - (e_z + mu + delta)*A_F",
}
TOTAL = {"N": "S_U + S_F + I_U + I_F + T_U + T_F + A_U + A_F", "N′": "(b - mu)*N - delta*(A_U + A_F)"}

SHARES = {
    "s_U": "b - (b_I*i_F + b_T*t_F) - K_1*s_U + delta*(a_U + a_F)*s_U",
    "s_F": "sigma_S*s_U - (alpha_I*i_F + alpha_T*t_F)*s_F - b*s_F + delta*(a_U + a_F)*s_F",
    "i_U": "(b_I*i_F + b_T*t_F) - K_2*i_U + delta*(a_U + a_F)*i_U",
    "i_F": "(alpha_I*i_F + alpha_T*t_F)*s_F - K_3*i_F + delta*(a_U + a_F)*i_F",
    "t_U": "e_w*i_U + e_y*a_U - K_4*t_U + delta*(a_U + a_F)*t_U",
    "t_F": "sigma_T*t_U + e_x*i_F + e_z*a_F - K_5*t_F + delta*(a_U + a_F)*t_F",
    "a_U": "sigma_U*i_U - K_6*a_U + delta*(a_U + a_F)*a_U",
    "a_F": "sigma_F*i_F - K_7*a_F + delta*(a_U + a_F)*a_F",
}
INFECTED_SHARES = {name: form for name, form in SHARES.items() if name[0] != "s"}
REDUCED = {
    "s_F": "sigma_S*(1 - (s_F + i_U + i_F + t_U + t_F + a_U + a_F)) - (alpha_I*i_F + alpha_T*t_F)*s_F"
    " - b*s_F + delta*(a_U + a_F)*s_F",
    **INFECTED_SHARES,
}


def _rows(matrix: str) -> list[list[str]]:
    return [line.split() for line in matrix.strip().splitlines()]


_F = """
    0  0                 0  0                 0  0
    0  alpha_I*s_F_star  0  alpha_T*s_F_star  0  0
    0  0                 0  0                 0  0
    0  0                 0  0                 0  0
    0  0                 0  0                 0  0
    0  0                 0  0                 0  0
"""
_V = """
    K_2       -b_I      0         -b_T  0     0
    0         K_3       0         0     0     0
    -e_w      0         K_4       0     -e_y  0
    0         -e_x      -sigma_T  K_5   0     -e_z
    -sigma_U  0         0         0     K_6   0
    0         -sigma_F  0         0     0     K_7
"""
NEXT_GENERATION = entries("F", _rows(_F)) | entries("V", _rows(_V))

ADULT_ROUTE = "(e_x*K_7 + sigma_F*e_z)*K_2*K_4*K_6"
CHILD_ROUTE = "b_I*(e_w*K_6 + e_y*sigma_U)*sigma_T*K_7"
DENOMINATOR = "K_7*(K_2*K_4*K_5*K_6 - b_T*sigma_T*(e_w*K_6 + e_y*sigma_U))"
R_C = {"R_C": f"alpha_I*s_F_star/K_3*(1 + (eta*{ADULT_ROUTE} + {CHILD_ROUTE})/({DENOMINATOR}))"}
R_C_IN_STABILITY = {"R_C": R_C["R_C"].replace("(eta*", "(phi*")}
R_0 = {"R_0": "sigma_S/(sigma_S + b)*p*c/(sigma_F + b)"}
CRITICAL_CONTACT = {"α*": f"K_3/(s_F_star*(1 + (eta*{ADULT_ROUTE} + {CHILD_ROUTE})/({DENOMINATOR})))"}

_INFECTED_BLOCK = """
    -K_2     b_I      0        b_T               0     0
    0        -K_3n    0        alpha_T*s_F_star  0     0
    e_w      0        -K_4     0                 e_y   0
    0        e_x      sigma_T  -K_5              0     e_z
    sigma_U  0        0        0                 -K_6  0
    0        sigma_F  0        0                 0     -K_7
"""
INFECTED_BLOCK = entries("A", _rows(_INFECTED_BLOCK))
_FIRST_ROW = [
    "-(sigma_S+b)",
    "-sigma_S",
    "-(sigma_S+alpha_I*s_F_star)",
    "-sigma_S",
    "-(sigma_S+alpha_T*s_F_star)",
    "-(sigma_S-delta*s_F_star)",
    "-(sigma_S-delta*s_F_star)",
]
JACOBIAN = entries("J", [_FIRST_ROW, *(["0", *row] for row in _rows(_INFECTED_BLOCK))])

FEEDBACK = "(b_I*alpha_T*s_F_star + b_T*K_3n)"
ROW_REDUCTION = {
    "m_1": f"e_w*{FEEDBACK}/(K_2*K_3n)",
    "m_2": f"(sigma_T*e_w*{FEEDBACK} + e_x*alpha_T*s_F_star*K_2*K_4 - K_2*K_3n*K_4*K_5)/(K_2*K_3n*K_4)",
    "m_3": f"(sigma_U*{FEEDBACK}*sigma_T*e_y - K_2*K_3n*m_1*K_4*K_6)/(K_2*K_3n*m_1*K_4)",
    "m_4": f"sigma_U*{FEEDBACK}*e_z/(K_2*K_3n*m_1)",
    "m_5": "(sigma_F*alpha_T*s_F_star*sigma_T*e_y*m_3 + (sigma_F*alpha_T*s_F_star*e_z - K_3n*K_7)*K_4*m_2)"
    "/(K_3n*K_4*m_2)",
}
EIGENVALUES = {
    "λ_1": "-(sigma_S + b)",
    "λ_2": "-(e_w + sigma_U + b)",
    "λ_3": "-K_3n",
    "λ_4": "-(sigma_T + b)",
}

UNINFECTED_SYSTEM = {"s_U": "b - (sigma_S + b)*s_U", "s_F": "sigma_S - b*s_F"}
G_HAT = {f"Ĝ for {name}": f"delta*(a_U + a_F)*{name}" for name in INFECTED_SHARES}

SUM_AT_EQUILIBRIUM = {
    "left minus right": "(sigma_S - delta*(a_U + a_F))*(1 - s_F - i_U - i_F - t_U - t_F - a_U - a_F)"
    " - b*(s_F + i_U + (1 - theta)*i_F + t_U + (1 - theta*phi)*t_F + a_U + a_F)"
}

_TO_TREATED = "(e_w*sigma_T*K_6 + sigma_U*e_y*sigma_T)"
LEFT_VECTOR = {
    "v_1": "0",
    "v_2": f"{_TO_TREATED}*v_5/(K_2*K_4*K_6)",
    "v_3": f"(b_I*{_TO_TREATED}*K_7 + e_x*K_2*K_4*K_6*K_7 + sigma_F*e_z*K_2*K_4*K_6)*v_5/(K_2*K_3n*K_4*K_6*K_7)",
    "v_4": "sigma_T*v_5/K_4",
    "v_6": "e_y*sigma_T*v_5/(K_4*K_6)",
    "v_7": "e_z*v_5/K_7",
}
RIGHT_VECTOR = {
    "w_1": "(sigma_S*w_2 + (sigma_S + alpha_I*s_F_star)*w_3 + sigma_S*w_4 + (sigma_S + alpha_T*s_F_star)*w_5"
    " + (sigma_S - delta*s_F_star)*w_6 + (sigma_S - delta*s_F_star)*w_7)/(sigma_S + b)",
    "w_2": f"{FEEDBACK}*w_5/(K_2*K_3n)",
    "w_3": "alpha_T*s_F_star*w_5/K_3n",
    "w_4": f"{FEEDBACK}*(e_w*K_6 + e_y*sigma_U)*w_5/(K_2*K_3n*K_4*K_6)",  # our copy lacks one opening bracket
    "w_6": f"sigma_U*{FEEDBACK}*w_5/(K_2*K_3n*K_6)",
    "w_7": "sigma_F*alpha_T*s_F_star*w_5/(K_3n*K_7)",
}
COEFFICIENT_A = {
    "a": "2*(v_2*w_2 + v_3*w_3 + v_4*w_4 + v_5*w_5)*(w_6 + w_7)*delta + 2*v_3*w_1*(w_3*alpha_I + w_5*alpha_T)"
    " + v_6*w_6*(w_6 + 2*w_7)*delta + v_7*w_7*(2*w_6 + w_7)*delta"
}
COEFFICIENT_B = {"b": "s_F_star*(1 + eta)"}


@dataclass(frozen=True)
class Curve:
    """One setting in a figure's caption: the controls that are not zero, and the R_C printed for them."""

    controls: dict[str, float]
    r_c: float


LEVELS = (0.25, 0.5, 0.75)


def _one_control(name: str, *values: float) -> tuple[Curve, ...]:
    return tuple(Curve({name: level}, value) for level, value in zip(LEVELS, values, strict=True))


CAPTIONS = {
    1: (Curve({"tau_x": 0.01, "tau_z": 0.1}, 1.571),),
    2: (Curve({"tau_y": 0.1, "tau_z": 0.1}, 0.935), Curve(all_controls(0.1), 0.947)),
    3: (Curve(all_controls(0.5), 0.320),),
    4: (Curve({}, 1.851),),
    5: _one_control("tau_c", 1.481, 1.111, 0.741),
    6: _one_control("tau_w", 1.854, 1.856, 1.858),
    7: _one_control("tau_x", 0.686, 0.507, 0.435),
    8: _one_control("tau_y", 1.854, 1.857, 1.858),
    9: _one_control("tau_z", 1.883, 1.904, 1.920),
    10: tuple(Curve(all_controls(x), r_c) for x, r_c in zip(LEVELS, (0.564, 0.320, 0.186), strict=True)),
}
#: For each curve, whether the text has the solution reach the disease-free state, or the disease persist.
DIES_OUT = {
    3: (True,),
    4: (False,),
    5: (False, False, True),
    6: (False, False, False),
    7: (True, True, True),
    8: (False, False, False),
    9: (False, False, False),
    10: (True, True, True),
}
