"""Theorem 2, repaired: when prevalence tends to zero from every initial condition in Ω.

One person in each infected class leads to r infectious contacts and to u deaths from AIDS, counted with V⁻¹.
Then L = r·x/(1 − u·x) falls if R_C < 1 and s_F*·u₂·max r < 1, where 2 is the class of untreated adults.
The record gives the proof. Here are its identities and inequalities, each checked for all parameter values.

Reference: book/abdulrahman-record.md, section `abdulrahman-record-lyapunov`. For the linear part r·x, see
Shuai and van den Driessche, "Global stability of infectious disease models using Lyapunov functions",
SIAM Journal on Applied Mathematics 73 (2013), 1513–1532.
"""

from dataclasses import replace
from functools import cache

import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.core.elimination import solve_linear
from hivmodels.core.model import Model
from hivmodels.exact.algebra import vanishes
from hivmodels.papers.abdulrahman import derived
from hivmodels.papers.abdulrahman.derived import ADULT, AIDS_DEATHS, INFECTED
from hivmodels.papers.abdulrahman.system import DOMAIN, SHARES, at, expand
from hivmodels.proofs.dynamics import Steps, along_solutions
from hivmodels.proofs.signs import Domain, is_nonnegative, is_positive
from hivmodels.syntax.expressions import parse

_CONTACTS = expand(Matrix([0, Symbol("alpha_I"), 0, Symbol("alpha_T"), 0, 0]))
_FORCE = _CONTACTS.dot(INFECTED)
_PREVALENCE = sum(INFECTED)
#: Up to this η, R_C < 1 is enough. No control appears in it.
ETA_LIMIT = parse("b*(1 - theta*phi)/(sigma_F + b)")


@cache
def weights() -> tuple[Matrix, Matrix]:
    """r and u, for all parameter values."""
    _, V = derived.next_generation()
    return solve_linear(V.T, _CONTACTS), solve_linear(V.T, AIDS_DEATHS)


def verify_adult_share() -> Steps:
    """The proportion q of adults among the uninfected ends up at most s_F*."""
    uninfected = parse("s_U + s_F")
    q = Symbol("s_F") / uninfected
    healthy_births = expand(parse("b - b_I*i_F - b_T*t_F"))
    surplus = healthy_births - Symbol("b") * uninfected
    claimed = Symbol("sigma_S") - expand(Symbol("K_1")) * q - _FORCE * q * (1 - q) - q * surplus / uninfected
    return {
        "the formula for q′": vanishes(along_solutions(q, SHARES.rhs) - claimed),
        "B ≤ bθy": is_nonnegative(healthy_births - Symbol("b") * (1 - Symbol("theta") * _PREVALENCE), DOMAIN),
        "q′ ≤ σ_S − K_1·q": is_nonnegative(expand(parse("sigma_S - K_1*s_F/(s_U + s_F)")) - claimed, DOMAIN),
    }


def verify_derivative() -> Steps:
    """Written for any weights, so that they cover the small change to r that the proof makes."""
    _, V = derived.next_generation()
    r, u = (Matrix(sympy.symbols(f"{letter}_1:7")) for letter in "ru")
    load = r.dot(INFECTED)
    room = 1 - u.dot(INFECTED)
    infections = _FORCE * Symbol("s_F")
    deaths = AIDS_DEATHS.dot(INFECTED)
    L = load / room
    surplus = u.dot(V * INFECTED) - deaths  # zero for our u
    claimed_load = infections * r[ADULT] - r.dot(V * INFECTED) + deaths * load
    claimed_L = (infections * (r[ADULT] + u[ADULT] * L) - r.dot(V * INFECTED) - L * surplus) / room

    # Scaled so that max r = 1. The bound on (1 − y)·L is a sum of products of factors that are not negative.
    unit_weights = Domain(at_most_one=tuple(weight.name for weight in (*r, *u)))
    under_load = _PREVALENCE - load
    over_room = room - (1 - _PREVALENCE)
    return {
        "the formula for (r·x)′": vanishes(along_solutions(load, SHARES.rhs) - claimed_load),
        "the formula for L′": vanishes(along_solutions(L, SHARES.rhs) - claimed_L),
        "(1 − y)·L ≤ y·max r": vanishes(_PREVALENCE - (1 - _PREVALENCE) * L - under_load - L * over_room)
        and all(is_nonnegative(factor, unit_weights) for factor in (under_load, over_room, load)),
    }


def verify_weights() -> Steps:
    """What the proof needs of r and u."""
    # The weights hold these three only in α_I and the effective treatment rates. Fixing them loses no case,
    # since c and the τ still give those every value, and it shortens the polynomials.
    absorbed = {Symbol("p"): sympy.S.One, Symbol("tau_c"): sympy.S.Zero, Symbol("epsilon_d"): sympy.S.One}
    r, u = (vector.xreplace(absorbed) for vector in weights())
    # As `slack` runs over its range, these give every θ below 1, and every η up to the limit.
    slack = Symbol("slack")
    theta_below_one = {Symbol("theta"): slack / (1 + slack)}
    eta_within_limit = {Symbol("eta"): slack * ETA_LIMIT}
    up_to_one = replace(DOMAIN, at_most_one=(*DOMAIN.at_most_one, slack.name))
    return {
        "R_C = s_F*·r_2": vanishes(derived.r_c() - expand(Symbol("s_F_star")) * weights()[0][ADULT]),
        "no weight is negative": all(is_nonnegative(weight, DOMAIN) for weight in (*r, *u)),
        "every u is below 1 if θ < 1": all(is_positive(1 - x.xreplace(theta_below_one), DOMAIN) for x in u),
        "r_2 is the largest r if η is within its limit": all(
            is_nonnegative((r[ADULT] - x).xreplace(eta_within_limit), up_to_one) for x in r
        ),
    }


@cache
def verify_proof() -> Steps:
    """Every identity and inequality that the proof uses."""
    return verify_adult_share() | verify_derivative() | verify_weights()


def large_epidemic_number(model: Model) -> Expr:
    """R_L = s_F*·u₂·max r at the model's values, exactly."""
    r, u = (at(vector, model) for vector in weights())
    return at(Symbol("s_F_star"), model) * u[ADULT] * max(r)


def _is_admissible(model: Model) -> bool:
    return model.values["b"] > 0 and model.values["theta"] < 1


def threshold_is_enough(model: Model) -> bool:
    """Whether R_C < 1 clears prevalence from every start, at every setting of the controls. False means unproved."""
    return _is_admissible(model) and bool(at(ETA_LIMIT - Symbol("eta"), model) >= 0)


def prevalence_vanishes(model: Model) -> bool:
    """Whether the theorem applies at the model's values. False means that it is silent."""
    if not _is_admissible(model) or at(derived.r_c(), model) >= 1:
        return False
    return threshold_is_enough(model) or bool(large_epidemic_number(model) < 1)
