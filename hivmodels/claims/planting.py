"""Plant errors in printed formulas, to test the checks that are meant to find them."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from hivmodels.claims.ledger import Claim, Comparison, read

KINDS = ("flipped sign", "dropped factor", "swapped symbol")


@dataclass(frozen=True)
class Trial:
    location: str
    kind: str
    planted: Expr
    #: Whether the value changed, judged by evaluation at a random point, and not by the check under test.
    changed: bool
    caught: bool


def plant(expression: Expr, kind: str, symbols: Sequence[Symbol], rng: random.Random) -> Expr | None:
    """The expression with one error of this kind, or None if it has no place for one."""
    alterations = list(_alterations(expression, kind, symbols, rng))
    return rng.choice(alterations) if alterations else None


def _alterations(
    node: Expr, kind: str, symbols: Sequence[Symbol], rng: random.Random, parent: Expr | None = None
) -> Iterator[Expr]:
    """The node with each possible error in turn: in the node itself, and then in each of its parts."""
    is_term = isinstance(parent, sympy.Add) or (parent is None and not node.is_Add and node != 0)
    if kind == "flipped sign" and is_term:
        yield -node
    if kind == "dropped factor" and isinstance(parent, sympy.Mul) and node != -1:
        yield sympy.S.One
    if kind == "swapped symbol" and node.is_Symbol:
        others = [symbol for symbol in symbols if symbol != node]
        if others:
            yield rng.choice(others)
    for index, part in enumerate(node.args):
        for altered in _alterations(part, kind, symbols, rng, parent=node):
            yield node.func(*node.args[:index], altered, *node.args[index + 1 :])


def _differ(first: Expr, second: Expr, rng: random.Random) -> bool | None:
    """Whether two expressions differ at a random point; None if either divides by zero."""
    names = sorted(first.free_symbols | second.free_symbols, key=str)
    point = {name: sympy.Rational(rng.randrange(100, 1000), 1009) for name in names}
    difference = (first.xreplace(point) - second.xreplace(point)).evalf(40)
    return bool(abs(difference) > 1e-30) if difference.is_finite else None


def trials(claim: Claim, repeats: int, seed: int = 0) -> Iterator[Trial]:
    """Plant each kind of error `repeats` times among the claim's forms that hold, and rerun its check."""
    if not isinstance(claim.check, Comparison):
        return
    rng = random.Random(f"{seed} {claim.location}")
    wrong = claim.check.wrong(claim.printed)
    forms = {name: read(form) for name, form in claim.printed.items() if name not in wrong and read(form) != 0}
    if not forms:
        return
    symbols = sorted(sympy.Tuple(*forms.values()).free_symbols, key=str)
    for kind in KINDS * repeats:
        name = rng.choice(sorted(forms))
        planted = plant(forms[name], kind, symbols, rng)
        if planted is None:
            continue
        changed = _differ(claim.check.expand(planted), claim.check.expand(forms[name]), rng)
        if changed is not None:
            # The verdict is "holds" exactly when nothing is wrong, and writing the evidence would take far longer.
            caught = bool(claim.check.wrong({name: planted}))
            yield Trial(claim.location, kind, planted, changed=changed, caught=caught)
