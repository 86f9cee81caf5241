"""Classes that have no equation of their own, such as S = N − I − R.

Such a class leaves a trace in the terms, however they were typed. βI(N − I − R) is a gain βIN beside the losses βI·I
and βI·R, so the ratio of the gain to a loss gives the size N, and the losses name the members that it is shared with.
Other pairs of terms can have that pattern by chance. A real class cannot turn negative, and each candidate is tested
for that.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy
from sympy import Expr, Symbol

from hivmodels.core.canonical import MAX_TERMS, Terms, add_terms, as_sum, divisors_of, expanded
from hivmodels.core.terms import TermTable
from hivmodels.syntax.arithmetic import evaluate

#: A start may exceed the size of its population by this factor, as when one case is added to S = N.
SLACK = 1.1
#: A smaller number, other than 1, is not the size of a population.
MIN_SIZE = 10
SAMPLES = 24


@dataclass(frozen=True)
class ImplicitClass:
    """Those who belong to a population of a known `size`, and are in none of its `members`."""

    name: str
    #: A number, a formula in the parameters, or a state that is the population's total.
    size: Expr
    members: tuple[str, ...]
    #: Whether nobody ever enters it. Its size is then only the sum of the members.
    is_empty: bool = False
    #: Whether the terms left the size open, so that it was taken to be 1.
    is_guess: bool = False

    @property
    def formula(self) -> Expr:
        return self.size - sympy.Add(*map(Symbol, self.members))


def classes_in_rates(table: TermTable) -> list[ImplicitClass]:
    """The implicit classes that some rate uses. They have no names yet."""
    candidates = []
    for state in table.equations:
        if len(table.terms[state]) <= MAX_TERMS:
            candidates += _candidates(table, state)
    candidates = [x for x in _joined(table, candidates) if _fits(table, x) and not _is_a_capacity(table, x)]
    valid = [x for x in candidates if _stays_positive(table, x, candidates)]

    # A state has one population. The reading that explains most terms, and has the plainest size, comes first.
    chosen: list[ImplicitClass] = []
    for candidate in sorted(valid, key=lambda x: (-len(x.members), len(x.size.free_symbols))):
        if all(set(candidate.members).isdisjoint(other.members) for other in chosen):
            chosen.append(candidate)
    return chosen


def _candidates(table: TermTable, state: str) -> list[ImplicitClass]:
    """The classes that one equation points to."""
    terms = table.terms[state]
    gains = [number * product for product, number in terms.items() if number > 0]
    candidates: list[ImplicitClass] = []
    for product, number in terms.items():
        if number < 0 and state in table.factors(product):
            per_head = -number * product / Symbol(state)
            candidates += filter(None, (_from_pair(table, state, gain, per_head) for gain in gains))
    if state not in table.infected:
        return candidates

    # Rates that are typed as plain numbers merge: 0.5·I·(1 − I) − 0.2·I has the terms 0.3·I and −0.5·I².
    has_merged = any(not table.parameters(product) for product in terms)
    candidates = [_with_plausible_size(table, state, candidate) for candidate in candidates]
    is_unclear = has_merged or all(candidate.is_guess for candidate in candidates)
    typed = list(_in_brackets(table, state))
    return typed if typed and is_unclear else candidates + typed


def _from_pair(table: TermTable, state: str, gain: Expr, per_head: Expr) -> ImplicitClass | None:
    """The class X, if this gain and the loss per_head·state are both parts of per_head·X."""
    causes = table.factors(per_head)
    if not causes <= set(table.infected) or not causes <= table.factors(gain):
        return None
    capacity = gain / per_head
    if capacity.is_Mul and not capacity.free_symbols.isdisjoint(table.states):
        return None
    size_and_members = _as_complement(table, capacity - Symbol(state))
    if size_and_members is None:
        return None
    size, members = size_and_members
    for other in table.equations:
        number, product = (per_head * Symbol(other)).as_coeff_Mul()
        is_subtracted = table.terms[state].get(product) == -number
        # If V is infected at the rate βVI too, then that gain and the −βVI of βI(1 − V − I) have cancelled.
        has_cancelled = table.terms[other].get(product) == -number and not _has_gain_from(table, other, per_head)
        if is_subtracted or (causes and has_cancelled):
            members.add(other)
    if state not in table.infected and not causes and len(members) == 1:  # as Λ − μS is
        return None
    return ImplicitClass("", size, _in_order(table, members))


def _has_gain_from(table: TermTable, state: str, per_head: Expr) -> bool:
    """Whether the state gains per_head times a size, and so has an implicit class of its own."""
    gains = [product for product, number in table.terms[state].items() if number > 0]
    sizes = [gain / per_head for gain in gains if table.parameters(per_head) <= gain.free_symbols]
    return any(not size.has(*table.states) or size in table.states for size in sizes)


def _as_complement(table: TermTable, expression: Expr) -> tuple[Expr, set[str]] | None:
    """The size and the members, if the expression is a size less some states."""
    terms = expanded(expression)
    subtracted = {product: number for product, number in terms.items() if product in table.states and -1 <= number < 0}
    members = {product.name for product in subtracted}  # in N − I − 0.7·V, those in V are partly protected
    size = as_sum(terms) - as_sum(subtracted)
    is_total = size in table.states and size.name not in table.infected
    is_fixed = size.free_symbols <= set(map(Symbol, table.values))
    return (size, members) if members and (is_total or is_fixed) else None


def _in_brackets(table: TermTable, state: str) -> Iterator[ImplicitClass]:
    """The classes that were typed as a factor of an infection, where the terms alone do not show them."""
    for term in sympy.Add.make_args(table.write_out(table.equations[state])):
        if term.could_extract_minus_sign() or not table.factors(term) <= set(table.infected):
            continue
        for factor in sympy.Mul.make_args(term):
            inside = factor.args if factor.is_Pow or isinstance(factor, sympy.Max) else [factor]
            for bracket in inside:
                unit = -bracket.diff(Symbol(state))  # 1 − I/K is (K − I)/K
                is_linear = bracket.is_Add and not unit.has(*table.states) and table.value({unit: sympy.S.One}) > 0
                size_and_members = _as_complement(table, bracket / unit) if is_linear else None
                if size_and_members:
                    yield ImplicitClass("", size_and_members[0], _in_order(table, size_and_members[1]))


def _with_plausible_size(table: TermTable, state: str, candidate: ImplicitClass) -> ImplicitClass:
    """rI − βI² is βI(r/β − I), and is also βI(1 − I) − (β − r)I. The second has recovery, and is what papers mean."""
    size = candidate.size
    has_other_loss = len(table.terms[state]) > len(candidate.members) + 1
    is_too_small = size.is_Number and size < MIN_SIZE
    if size == 1 or size.is_Symbol or (has_other_loss and not is_too_small):
        return candidate
    starts_as_proportions = sum(table.start[name] for name in candidate.members) <= 1
    return replace(candidate, size=sympy.S.One if starts_as_proportions else size, is_guess=True)


def _joined(table: TermTable, candidates: Sequence[ImplicitClass]) -> list[ImplicitClass]:
    """Candidates with one size and a member in common are one class, seen in different equations."""
    joined: list[ImplicitClass] = []
    for candidate in candidates:
        members = set(candidate.members)
        for other in [x for x in joined if x.size == candidate.size and members & set(x.members)]:
            joined.remove(other)
            members |= set(other.members)
        joined.append(replace(candidate, members=_in_order(table, members)))
    return joined


def _in_order(table: TermTable, states: Collection[str]) -> tuple[str, ...]:
    return tuple(name for name in table.equations if name in states)


def _fits(table: TermTable, candidate: ImplicitClass) -> bool:
    """Whether the population has infected members, and is large enough for its start."""
    size = evaluate(candidate.size, {**table.values, **table.start})
    has_infected = any(name in table.infected for name in candidate.members)
    return has_infected and size > 0 and sum(table.start[name] for name in candidate.members) <= SLACK * size


def _is_a_capacity(table: TermTable, candidate: ImplicitClass) -> bool:
    """In the logistic growth rT(1 − (T + I)/K), the bracket is room and not a class: T² appears in T's equation."""
    for name in set(candidate.members) - set(table.infected):
        for product, number in table.terms[name].items():
            if number < 0 and product.as_powers_dict().get(Symbol(name)) == 2 and not divisors_of(product):
                return True
    return False


def _stays_positive(table: TermTable, candidate: ImplicitClass, others: Sequence[ImplicitClass]) -> bool:
    """Whether the class does not fall where it is empty, at seeded states of many sizes."""
    terms = rate_of_change(table, table.terms, candidate)
    rng = np.random.default_rng(0)
    for _ in range(SAMPLES):
        point = table.point | {name: table.point[name] * 10 ** rng.uniform(-3, 6) for name in table.equations}
        for population in (*others, candidate):
            shares = rng.dirichlet(np.full(len(population.members), 0.5))
            size = evaluate(population.size, point)
            point |= dict(zip(population.members, (size * shares).tolist(), strict=True))
        values = [evaluate(number * product, point) for product, number in terms.items()]
        if sum(values) < -1e-9 * sum(map(abs, values)):
            return False
    return True


def rate_of_change(table: TermTable, terms: Mapping[str, Terms], implicit: ImplicitClass) -> Terms:
    """The implicit class gains whatever its population gains and the members do not."""
    rate = dict(terms[implicit.size.name]) if implicit.size in table.states else {}
    for name in implicit.members:
        add_terms(rate, terms[name], -sympy.S.One)
    return rate


def class_under_total(table: TermTable, total: str, populations: Sequence[Collection[str]]) -> ImplicitClass | None:
    """If a state is the total of one of the populations, then the class of all who are in no member of it.

    Write that class as X = N − S − I. The state N is a total if X loses people only in proportion to X itself.
    """
    is_a_class = any(total in summed for summed in table.summed_together())
    candidates = [] if is_a_class else [_remainder(table, total, members) for members in populations]
    fitting = [x for x in candidates if x and _fits(table, x) and not set(x.members) <= set(table.infected)]
    return min(fitting, key=lambda x: (not x.is_empty, evaluate(x.formula, table.start)), default=None)


def _remainder(table: TermTable, total: str, members: Collection[str]) -> ImplicitClass | None:
    X = sympy.Dummy()
    candidate = ImplicitClass("", Symbol(total), _in_order(table, members))
    rate = as_sum(rate_of_change(table, table.terms, candidate))
    terms = table.terms_of(rate.xreplace({Symbol(total): X + sympy.Add(*map(Symbol, members))}))
    when_empty = {product: number for product, number in terms.items() if not _has_factor(product, X)}
    losses = _leading_losses(table, when_empty)
    if not losses:
        is_equal = math.isclose(table.start[total], sum(table.start[name] for name in members))
        return replace(candidate, is_empty=not when_empty and is_equal)

    # A total can leave out a class, such as those with AIDS. Whoever gains what the total loses is outside it.
    outside = {name for name in members if any(table.terms[name].get(product, 0) > 0 for product in losses)}
    inside = set(members) - outside
    return _remainder(table, total, inside) if outside and inside else None


def _has_factor(product: Expr, name: Symbol) -> bool:
    return bool(product.as_powers_dict().get(name, 0) > 0)


def _leading_losses(table: TermTable, terms: Terms) -> list[Expr]:
    """The negative terms that are not shares of a gain, as −pγI is of γI."""
    gains = [product for product, number in terms.items() if number > 0]
    losses = [product for product, number in terms.items() if number < 0]
    return [loss for loss in losses if not any(table.is_share(loss, gain) for gain in gains)]


def with_class(terms: Terms, state: str, implicit: ImplicitClass, table: TermTable) -> Terms:
    """One member's terms with the class put back: βI − βI² becomes βIS, where S = 1 − I."""
    terms = dict(terms)
    own = Symbol(state)
    crowded = [product for product in terms if state in table.factors(product)]
    for product in sorted(crowded, key=lambda x: sympy.default_sort_key(x.as_powers_dict()[own]), reverse=True):
        if product not in terms:
            continue
        per_head = product / own
        is_infection = per_head.has(*map(Symbol, table.infected))
        # In 0.1·(N − V − I) − 0.07·V, the terms in V have merged. The term in another member shows the rate.
        telling = own if is_infection else Symbol(max(implicit.members, key=lambda name: name != state))
        per_head *= -terms.get(per_head * telling, 0)
        parts = table.named_terms_of(per_head * implicit.formula)
        is_there = [part in terms for part in parts if part != product]
        # An infection needs one other part to show it. Any other flow needs them all, which μ − μS does not have.
        if any(is_there) if is_infection else all(is_there):
            add_terms(terms, parts, -sympy.S.One)
            add_terms(terms, expanded(per_head * Symbol(implicit.name)))
    return terms
