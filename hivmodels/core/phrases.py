"""A sum of canonical terms, put back into the words in which the equations were typed."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from math import prod

import sympy
from sympy import Expr, Symbol

from hivmodels.core.canonical import MAX_TERMS, Terms, add_terms, as_sum, expanded, scaled
from hivmodels.core.terms import TermTable
from hivmodels.errors import TooLargeError
from hivmodels.exact.algebra import factored

ONE = sympy.S.One


def is_loss(term: Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def multiply_out(expression: Expr, states: frozenset[Symbol] | None = None) -> list[Expr]:
    """The terms of a sum. Given the states, (1 − ε) and (1 − exp(−βI)) stay whole, while (γ + μ) opens."""

    def choices(factor: Expr) -> list[Expr]:
        if not factor.is_Add:
            return [factor]
        constant, others = factor.as_coeff_Add()
        is_share = constant != 0 and any(is_loss(constant * term) for term in sympy.Add.make_args(others))
        if states is None or (factor.free_symbols & states and not factor.has(sympy.exp)) or not is_share:
            return multiply_out(factor, states)
        return [factor if constant > 0 else sympy.Mul(-1, -factor, evaluate=False)]

    terms = []
    for term in sympy.Add.make_args(expression):
        options = [choices(factor) for factor in sympy.Mul.make_args(term)]
        if prod(map(len, options)) > MAX_TERMS:
            terms.append(term)
        else:
            terms += [sympy.Mul(*factors) for factors in product(*options)]
    return terms


def whole_terms(table: TermTable, expression: Expr) -> Iterator[Expr]:
    """The terms as they were typed. A name that stands for a whole sum is followed by the terms of that sum."""
    for term in sympy.Add.make_args(expression):
        yield term
        number, name = term.as_coeff_Mul()
        if name.is_Symbol and name.name in table.definitions:
            yield from whole_terms(table, number * table.definitions[name.name])


class Phrasebook:
    """The parts of each typed equation, with the terms that `terms_of` gives for each."""

    def __init__(self, table: TermTable, terms_of: Callable[[Expr], Terms]) -> None:
        self.table = table
        self.terms_of = terms_of
        self._phrases: dict[str, dict[Expr, Terms]] = {}
        self._products: dict[str, dict[Expr, Terms]] = {}

    def words(self, terms: Terms, *signs: tuple[str, int]) -> Expr:
        """The sum of the terms. Each of `signs` is a state whose equation may have them, and their sign there."""
        rest = dict(terms)
        typed = [self._take(rest, self._typed(state), sign) for state, sign in signs]
        loose = [self._take(rest, self._named(state), sign) for state, sign in signs if rest]
        return sympy.Add(*typed, self._tidy(sympy.Add(*loose, as_sum(rest))))

    def _take(self, rest: Terms, phrases: dict[Expr, Terms], sign: int) -> Expr:
        """The sum of the phrases that `rest` holds whole. They are taken out of it."""
        taken = []
        for phrase, terms in phrases.items():
            if terms and scaled(terms, sign).items() <= rest.items():
                add_terms(rest, terms, -sign * ONE)
                taken.append(sign * phrase * self._take_share(rest, scaled(terms, sign)))
        return sympy.Add(*taken)

    def _take_share(self, rest: Terms, whole: Terms) -> Expr:
        """The factor 1 − p, if `rest` holds −p times the whole. Those terms are taken out of it."""
        first, number = next(iter(whole.items()))
        shares = {x / first: rest[x] / number for x in rest if self.table.is_share(x, first)}
        is_reduction = any(share < 0 for share in shares.values())
        if not is_reduction or any(share.has(*self.table.states) for share in shares):
            return ONE
        reduction = expanded(as_sum(shares) * as_sum(whole))
        if not reduction.items() <= rest.items():
            return ONE
        add_terms(rest, reduction, -ONE)
        return 1 + as_sum(shares)

    def _typed(self, state: str) -> dict[Expr, Terms]:
        if state not in self._phrases:
            whole = list(whole_terms(self.table, self.table.equations[state]))
            parts = [part for term in whole for part in multiply_out(term, self.table.states)]
            self._phrases[state] = {phrase: self.terms_of(phrase) for phrase in (*whole, *parts)}
        return self._phrases[state]

    def _named(self, state: str) -> dict[Expr, Terms]:
        """The equation's canonical terms, with derived parameters left as names."""
        if state not in self._products:
            terms = self.table.named_terms_of(self.table.equations[state])
            self._products[state] = {n * x: self.terms_of(n * x) for x, n in terms.items()}
        return self._products[state]

    def _tidy(self, expression: Expr) -> Expr:
        """γI − pγI as γI(1 − p), and S + I + R as N if it has that name."""
        if expression.is_Add:
            with suppress(TooLargeError, ZeroDivisionError):
                expression = min(factored(expression, MAX_TERMS), expression, key=sympy.count_ops)
        return with_names(self.table, expression)


def with_names(table: TermTable, expression: Expr) -> Expr:
    """The expression, with the name of each sum of states that has one."""
    if not expression.args:
        return expression
    sums = {table.write_out(Symbol(name)): Symbol(name) for name in table.definitions}
    return expression.xreplace({x: name for x, name in sums.items() if x.is_Add and table.states & set(x.args)})
