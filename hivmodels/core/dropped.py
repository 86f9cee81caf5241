"""A class that was dropped because no rate uses it, as R often is from the SIR model.

All that is left of it is a loss from the infected states, and a death from the disease looks the same. The loss is read
as recovery if the incidence βSI/N divides by a constant N that is the population's size. It is read as death if the
incidence divides by the sum of the states, or if the infected have another way to recover. Otherwise there is a doubt.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from hivmodels.core.canonical import Terms, add_terms, as_sum, divisors_of
from hivmodels.core.flows import Flow
from hivmodels.core.implicit import SLACK
from hivmodels.core.terms import TermTable
from hivmodels.syntax.arithmetic import evaluate


@dataclass(frozen=True)
class DroppedClass:
    """A class that a population of these `members` has, or may have."""

    members: tuple[str, ...]
    #: The size of the whole population; or None if the equations do not show that the class exists.
    size: Expr | None


def dropped_class(table: TermTable, flows: Sequence[Flow], members: tuple[str, ...]) -> DroppedClass | None:
    """The class that may be missing from a population, or None if nothing suggests one."""
    infected = set(members) & set(table.infected)
    uninfected = set(members) - infected
    net: Terms = {}
    for name in members:
        add_terms(net, table.terms[name])
    is_divided_by_its_sum = any(summed & infected and summed & uninfected for summed in table.summed_together())
    if not infected or not uninfected or is_divided_by_its_sum or not _loses_infected(table, net, infected, uninfected):
        return None

    without_infection = {x: number for x, number in net.items() if not x.has(*map(Symbol, table.infected))}
    births = [product for product in without_infection if not product.has(*table.states)]
    start = sum(table.start[name] for name in members)
    deaths = [
        -number * x / Symbol(min(table.factors(x))) for x, number in without_infection.items() if table.linear_in(x)
    ]
    settled = without_infection[births[0]] * births[0] / deaths[0] if births and deaths else None  # as Λ/μ is
    sizes = []
    for size in _divisors_of_infection(table, members, settled):
        if size == settled or start / SLACK <= table.value({size: sympy.S.One}) <= start * SLACK:
            sizes.append(size)
    is_fixed = settled in sizes or _has_fixed_size(table, without_infection, births)
    if any(flow.source in infected and flow.target in uninfected for flow in flows):
        # The recovered are there. Only a closed population that keeps its N can be missing a class, the dead.
        return DroppedClass(members, None) if sizes and not without_infection else None
    if sizes and is_fixed:
        return DroppedClass(members, sizes[0])
    return DroppedClass(members, None) if sizes or is_fixed else None


def _loses_infected(table: TermTable, net: Terms, infected: Collection[str], uninfected: Collection[str]) -> bool:
    """Whether the population shrinks faster when its members are infected than when they are not."""
    nobody = table.point | dict.fromkeys([*infected, *uninfected], 0.0)

    def least_growth(states: Collection[str]) -> float:
        return min(evaluate(as_sum(net), nobody | {name: 1.0}) for name in states)

    with_infection, without = least_growth(infected), least_growth(uninfected)
    return with_infection < without and not math.isclose(with_infection, without, rel_tol=1e-12)


def _divisors_of_infection(table: TermTable, members: Collection[str], settled: Expr | None) -> list[Expr]:
    """The constants N for which an infection by or of the members is divided by N, or by N less some states."""
    of_contacts: set[Expr] = set()
    of_others: set[Expr] = set()
    for state, terms in table.terms.items():
        for product in terms:
            divisors = {x for x, power in product.as_powers_dict().items() if x.is_Symbol and power == -1}
            factors = table.factors(product)
            if len(factors) > 1 and factors & set(members):
                of_contacts |= divisors - table.states
                of_contacts.update(filter(None, (_size_in(table, divisor) for divisor in divisors_of(product))))
                if (
                    settled is not None
                    and divisors & settled.free_symbols
                    and not (product * settled).has(*settled.free_symbols)
                ):
                    of_contacts.add(settled)
            elif state in members:
                of_others |= divisors
    return sorted(of_contacts - of_others, key=sympy.default_sort_key)


def _size_in(table: TermTable, divisor: Expr) -> Expr | None:
    """N, if the divisor is a multiple of N − Q."""
    slopes = {divisor.diff(state) for state in divisor.free_symbols & table.states}
    if len(slopes) != 1 or not all(x.could_extract_minus_sign() and not x.has(*table.states) for x in slopes):
        return None
    return -divisor.xreplace(dict.fromkeys(table.states, sympy.S.Zero)) / slopes.pop()


def _has_fixed_size(table: TermTable, without_infection: Terms, births: Sequence[Expr]) -> bool:
    """Whether the equations are those of a population of constant size, but for the infected.

    So they are without births, and with the births μ or μN beside the deaths μS. Recruitment Λ shows no such size.
    """
    if not births:
        return not without_infection
    death_rates = [table.parameters(product) for product in without_infection if product not in births]
    is_literal = births[0] == 1
    return any(rates <= births[0].free_symbols and (rates or is_literal) for rates in death_rates)
