"""What the paper prints, errors included.

In §4 it reuses b and c for constants, which are b_0 and c_0 here, and x₀, y₀, z₀ for both functions and their
starting values. The starting values are X, Y and Z here.
"""

from hivmodels.claims.ledger import entries

COUNTS = {
    "S": "b*N - B*S - mu*S",
    "I": "B*S - (mu + alpha_0 + sigma)*I",
    "R": "sigma*I - (mu + alpha)*R",
}
DEATH_RATE = "alpha_0*exp(-k*T)"
# Our copy of (5) has ℓ and K. The prose above it has e and k.
DEFINITIONS = {"N": "S + I + R", "alpha": "alpha_0*exp(-k*T)", "B": "(c*beta*I + c_prime*beta_prime*R)/N"}

TOTAL_RATE = {"φ′": "(b - mu)*(S + I + R)"}
TOTAL = "phi_0*exp((b - mu)*t)"
FROM_TOTAL = {"S": "phi - (I + R)", "I": "phi - (S + R)", "R": "phi - (I + S)"}

P_1 = {"x": "b/mu", "y": "0", "z": "0"}
_SPREAD = "(alpha_1*n + alpha_2*sigma)"
P_2 = {
    "x": f"m*n/{_SPREAD}",
    "y": f"(b*{_SPREAD} - mu*m*n)/(m*{_SPREAD})",
    "z": f"sigma*(b*{_SPREAD} - mu*m*n)/(m*n*{_SPREAD})",
}
#: Theorem 2 finds two equilibria when these differ.
TWO_SIDES = ("b/mu", f"m*n/{_SPREAD}")

REDUCED = {
    "x": "b - (alpha_1*y + alpha_2*z)*x - mu*x",
    "y": "(alpha_1*y + alpha_2*z)*x - (mu + alpha_0 + sigma)*y",
    "z": "sigma*y - (mu + alpha)*z",
}
JACOBIAN = entries(
    "J",
    [
        ["-(alpha_1*y + alpha_2*z) - mu", "-alpha_1*x", "-alpha_2*x"],
        ["alpha_1*y + alpha_2*z", "alpha_1*x - m", "alpha_2*x"],
        ["0", "sigma", "-n"],
    ],
)

Q = {"q_1": "alpha_1*b/mu", "q_2": "alpha_2*b/mu", "q_3": "m - alpha_1*b/mu"}
JACOBIAN_AT_P_1 = entries("J", [["-mu", "-q_1", "-q_2"], ["0", "-q_3", "q_2"], ["0", "sigma", "-n"]])
DISCRIMINANT = "(n + q_3)^2 - 4*(n*q_3 - sigma*q_2)"
EIGENVALUES = {"λ_1": "-mu", "λ_2 + λ_3": "-(n + q_3)", "discriminant": DISCRIMINANT}

R = {
    "r_1": "alpha_1*phi_2 + alpha_2*phi_3 + mu",
    "r_2": "alpha_1*phi_1",
    "r_3": "alpha_2*phi_1",
    "r_4": "alpha_1*phi_2 + alpha_2*phi_3",
    "r_5": "m - alpha_1*phi_1",
}
JACOBIAN_AT_P_2 = entries("J", [["-r_1", "-r_2", "-r_3"], ["r_4", "-r_5", "r_3"], ["0", "sigma", "n"]])
#: The matrix whose determinant (25) sets to 0, and the eigenvalue on the next line, which has no restriction.
SHIFTED = "A - lambda*I"
FIRST_EIGENVALUE: tuple[str, dict[str, str]] = ("-r_1", {})
CUBIC = {
    "A_1": "r_1 + r_5 + n",
    "A_2": "r_1*r_5 + n*r_1 + n*r_1*r_5 + r_2*r_4 - sigma*r_3",
    "A_3": "n*r_5 + n*r_2*r_4 + sigma*r_3*r_4 - sigma*r_1*r_3",
}
#: What must be positive, for λ³ + A₁λ² + A₂λ + A₃.
CRITERION = "A_1*A_2 - A_3"
HURWITZ = {
    "A_1·A_2 − A_3": "(n + r_1 + r_5)*(n*r_1 + n*r_5 + r_1*r_5 + r_2*r_4 - sigma*r_3)"
    " - (n*r_2*r_4 + n*r_1*r_5 + sigma*r_3*r_4 - sigma*r_1*r_3)"
}
HURWITZ_EXPANDED = {
    "A_1·A_2 − A_3": "(r_1 + r_5 + n)*(r_1*r_5 + n*r_1 + n*r_1*r_5) + r_3*(r_1*r_2 - sigma*(r_4 + r_5 + n))"
    " + r_5*(r_2*r_4 - n)"
}
REFLECTED_CUBIC = {"p(−λ)": "-lambda^3 + ({A_1})*lambda^2 - ({A_2})*lambda + ({A_3})".format(**CUBIC)}

EXPANSION = {
    "x": "x_0 + alpha_1*x_1 + alpha_1^2*x_2",
    "y": "y_0 + alpha_1*y_1 + alpha_1^2*y",
    "z": "z_0 + alpha_1*z_1 + alpha_1^2*z",
}
HIERARCHY = {
    "x_0": "b - mu*x_0",
    "y_0": "-m*y_0",
    "z_0": "sigma*y_0 - n*z_0",
    "x_1": "-x_0*y_0 - a*x_0*z_0 - mu*x_1",
    "y_1": "x_0*y_0 + a*x_0*z_0 - m*y_1",
    "z_1": "sigma*y_1 - n*z_1",
}
# Our copy repeats one fragment of (37) at its line break. The first line of (39) runs into garbled repeats after three
# terms, and breaks off. We drop the repeats, and add the lines.
SERIES = {
    "x_0": "c_0*exp(-mu*t) + c_1",
    "y_0": "Y*exp(-m*t)",
    "z_0": "a_1*exp(-m*t) + b_0*exp(-n*t)",
    "x_1": "exp(-mu*t)*(c_0*Y/m*(1 - exp(-m*t)) + c_1*Y/(m - n)*(1 - exp(-(m - mu)*t))"
    " + a*c_0*a_1/m*(1 - exp(-m*t)) + a*c_0*b_0/n*(1 - exp(-n*t))"
    " + a*c_1*a_1/(m - n)*(1 - exp(-(m - mu)*t)) + a*c_1*b_0/(n - mu)*(1 - exp(-(n - mu)*t)))",
    "y_1": "p*exp(-m*t) - p_1*exp(-(m + mu)*t) + p_2*t*exp(-m*t) - p_3*exp(-(n + mu)*t) - p_4*exp(-n*t)",
    "z_1": "sigma*exp(-n*t)*(p/(m - n)*(1 - exp(-(m - n)*t)) + p_1/(m + mu - n)*(exp(-(m + mu - n)*t) - 1)"
    " + t/(m - n)*exp(-(m - n)*t) + 1/(m - n)^2*(1 - exp(-(m - n)*t)) + p_3/mu*(exp(-mu*t) - 1) - p_4*t)",
}
RATIO = {"a": "alpha_1/alpha_2"}
CONSTANTS = {
    "c_1": "b/mu",
    "c_0": "X - c_1",
    "a_1": "sigma*Y/(n - m)",
    "b_0": "Z - sigma*Y/(n - m)",
    "p": "c_0*Y/mu + a*c_0*a_1/mu + a*c_0*b_0/(n + mu - m) + a*c_1*b_0/(n - m)",
    "p_1": "c_0*Y/mu + a*c_0*a_1/mu",
    "p_2": "c_1*Y + a*c_1*a_1",
    "p_3": "a*c_0*b_0/(n + mu - m)",
    "p_4": "a*c_1*b_0/(n - m)",
}

VALUES = {"c": 0, "k": 0.2, "b": 0.5, "q": 0, "beta": 1, "lambda": 0.4, "mu": 0.1, "T": 10, "alpha_0": 0.2}
#: Each figure's sentence: as this parameter rises, this state rises (+1) or falls (−1).
SENTENCES = {
    1: ("sigma", "x", -1),
    2: ("sigma", "y", -1),
    3: ("sigma", "z", -1),
    4: ("k", "x", -1),
    5: ("k", "y", -1),
    6: ("k", "z", +1),
}
#: The parameters of the two measures that §6 recommends: counselling, and the drug.
MEASURES = ("sigma", "k")
