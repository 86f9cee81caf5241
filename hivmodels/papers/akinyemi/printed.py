"""What our copy of the paper shows, as data, with its Greek letters restored. c stands for β(1 − εα)."""

LISTED_PARAMETERS = (
    "pi mu beta omega sigma delta tau_u tau_c gamma_1 gamma_2 eta_u eta_c theta_T phi_u phi_c theta_c psi epsilon alpha"
).split()

TOTAL = {"N": "S + E_u + E_c + I_u + I_c + A_u + A_c + I_T"}
FORCE = {
    "Γ": "beta*(1 - epsilon*alpha)"
    "*(E_u + phi_u*I_u + eta_u*A_u + theta_c*(E_c + phi_c*I_c + eta_c*A_c) + theta_T*I_T)/N"
}
SYSTEM = {
    "S": "pi - (Gamma + mu)*S",
    "E_u": "Gamma*S - (gamma_1 + omega + mu)*E_u",
    "E_c": "gamma_1*E_u - (omega + mu)*E_c",
    "I_u": "omega*E_u - (gamma_1 + sigma + mu)*I_u",
    "I_c": "omega*E_c + gamma_1*I_u - (sigma + mu)*I_c",
    "A_u": "sigma*I_u - (gamma_2 + tau_u + delta + mu)*A_u",
    "A_c": "sigma*I_c + gamma_2*A_u - (tau_c + delta + mu)*A_c",
    "I_T": "tau_c*A_c + tau_u*A_u - (mu + psi*delta)*I_T",
}

#: What Table 1 and §3 say in words: each move as its source, its target and its rate per person. None is death.
MOVES = (
    ("S", "E_u", "Gamma"),
    *(("E_u", "I_u", "omega"), ("E_c", "I_c", "omega"), ("I_u", "A_u", "sigma"), ("I_c", "A_c", "sigma")),
    *(("E_u", "E_c", "gamma_1"), ("I_u", "I_c", "gamma_1"), ("A_u", "A_c", "gamma_2")),
    *(("A_u", "I_T", "tau_u"), ("A_c", "I_T", "tau_c")),
    *(("A_u", None, "delta"), ("A_c", None, "delta"), ("I_T", None, "psi*delta")),
    *((state, None, "mu") for state in SYSTEM),
)
#: The classes that transmit, by assumption 3 of §3.
INFECTIOUS = ("E_u", "E_c", "I_u", "I_c", "A_u", "A_c", "I_T")

#: The chain U ≤ ξ ≤ 0 that follows Theorem 1, in which U and ξ are said to be positive.
CHAIN = ("U", "xi", "0")

#: Equations (8) to (15). In (12) we read the subscript n as u.
RIGHT_SIDES = {
    "f_1": "pi - (Gamma + mu)*S",
    "f_2": "Gamma*S - k_1*E_u",
    "f_3": "gamma_1*E_u - k_2*E_c",
    "f_4": "omega_u - k_3*I_u",
    "f_5": "omega*E_c + gamma_1*I_u - k_4*I_c",
    "f_6": "sigma*I_u - k_5*A_u",
    "f_7": "sigma*I_c + gamma_2*A_u - k_6*A_c",
    "f_8": "tau_c*A_c + tau_u*A_u - k_7*I_T",
}
EARLY_EXITS = {"k_1": "gamma_1 + omega + mu", "k_2": "omega + mu", "k_3": "gamma_1 + sigma + mu", "k_4": "sigma + mu"}
LATE_EXITS = {"k_5": "gamma_2 + tau_u + sigma + mu", "k_6": "tau_c + sigma + mu", "k_7": "mu + psi*sigma"}

STATES = tuple(SYSTEM)


def partial(row: int, state: str) -> str:
    return f"∂f_{row}/∂{state}"


def _row(row: int, zeros: str = "", **values: str) -> dict[str, str]:
    forms = dict.fromkeys(zeros.split(), "0") | values
    return {partial(row, state): forms[state] for state in STATES if state in forms}


# The partial derivatives, without their absolute-value bars. In a label we forgive s for S, n for u and a lost ∂.
# Where a label is repeated, the first entry counts. An entry is legible if it has a value, and every symbol in that
# value belongs to the model. Whether the value is right plays no part.

#: Legible entries for f₁ and f₂, the two equations that hold Γ.
NONLINEAR = {
    **_row(1, S="-(Gamma + mu)", E_u="-c*S/N", E_c="-c*theta_c*S/N", I_u="-c*eta_u*S/N", I_c="-c*theta_c*eta_c*S/N"),
    **_row(1, A_u="-c*eta_u*S/N", A_c="-c*theta_c*eta_c*S/N", I_T="-c*theta_c*S/N"),
    **_row(2, S="Gamma", E_c="c*theta_c*S/N", I_u="c*phi_u*S/N", I_c="c*theta_c*phi_c*S/N"),
    **_row(2, A_u="c*eta_u*S/N", A_c="c*phi_u*S/N"),
}
#: Legible entries for the other six.
LINEAR = {
    **_row(3, "S I_u A_u A_c", E_u="gamma_1", E_c="-k_2"),
    **_row(4, "S E_c I_c A_u A_c I_T", E_u="omega", I_u="-k_3"),
    **_row(5, "S E_u A_u A_c I_T", E_c="omega", I_u="gamma_1", I_c="-k_4"),
    **_row(6, "S E_u I_c A_c I_T", I_u="gamma_1", A_u="-k_5"),
    **_row(7, "S E_u I_u", A_u="gamma_2", A_c="-k_6"),
    **_row(8, "I_u I_c"),
}
#: Entries with no value, or with a symbol that is not in the model.
GARBLED = {**_row(2, E_u="c*S/N - k"), **_row(7, I_c=""), **_row(8, A_u="gamma_c", A_c="gamma_c")}
PARTIALS = NONLINEAR | LINEAR | GARBLED
