"""An exponential of the states, such as exp(−αI/N), as a quotient of polynomials with one more unknown.

For g ≥ 0, Taylor's theorem gives exp(g) = 1 + g + g²w, where w is a smooth, positive function of g. An exponent with
terms of both signs is split as g − h, and gives the quotient of two such sums. So exp(−g) is 1/(1 + g + g²w), which is
plainly positive and at most 1. And tanh(g) is (1 − e)/(1 + e), with e = exp(−2g).

That form hides the tangent, exp(−g) ≥ 1 − g, which an incidence such as 1 − exp(−g) needs. Where an exponent has no
positive term, a certificate may ask for exp(−g) = 1 − g/(1 + gw) instead. This w is smooth, and between 1/2 and 1.
An exponent that holds no state, even if only because a total is conserved, is a constant (exact/reading.py).

In a switch such as exp(I − 50), the exponent is a number c without infection. Comparison needs exp(c) to be fixed, so
for comparison it is taken out first, as a spare variable that stands for any positive number. Otherwise it stays in.

The checks of signs then show their inequalities for every w > 0, and so for the true one. Three things make that sound.

1. Each g is bounded on bounded sets of states. So there w is bounded, and keeps away from zero, as a parameter does.
2. w changes with the states, so nothing that holds it counts as fixed, or as affine (`System.is_fixed`).
3. A Jacobian is taken with w held still only at a point where the rates are zero for every w. There ∂/∂w is zero, so
   the change in w adds nothing. The test for shares holds w still too, and asks that g, and so w, ignore the
   population's size. No function that holds w is differentiated along solutions.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence

import sympy
from flint import arb, fmpq
from sympy import Expr

from hivmodels.errors import UndecidedError
from hivmodels.exact.ratios import Ratio, evaluated, rational
from hivmodels.exact.reading import RatioReader
from hivmodels.exact.signs import are_bounded
from hivmodels.syntax.arithmetic import nodes
from hivmodels.syntax.notation import excerpt


def factors_in(rates: Iterable[Expr], states: Iterable[str], at_values: Callable[[Expr], Expr]) -> list[Expr]:
    """The exponentials of the states, in rates whose definitions are written out."""
    symbols = list(map(sympy.Symbol, states))
    return [x for x in nodes(*rates) if isinstance(x, sympy.exp | sympy.tanh) and at_values(x.args[0]).has(*symbols)]


class ExponentialReader(RatioReader):
    """Its variables are the states, the free parameters, two unknowns for each factor, and the spare ones."""

    def __init__(
        self,
        states: Sequence[str],
        free: Sequence[str],
        named: Mapping[str, Expr],
        *,
        infected: Sequence[int],
        factors: int,
        spare: int,
        keeps_exponentials: bool,
        by_tangent: bool,
    ) -> None:
        names = [*states, *free, *(f"w {k}" for k in range(2 * factors))]  # not a valid name, so it cannot clash
        super().__init__(names, named, spare, keeps_exponentials)
        self.size = len(states)
        self.infected = infected
        self.by_tangent = by_tangent
        #: The positions of the unknowns; and each g that has taken one, in order.
        self.unknowns = range(len(states) + len(free), len(names))
        self.arguments: list[Ratio] = []

    def varies(self, ratio: Ratio) -> bool:
        return ratio.depends_on(*range(self.size), *self.unknowns)

    def point_at(self, state: Sequence[arb]) -> list[arb]:
        """The true value of every variable at a state: each w of exp(g) = 1 + g + g²w, and each constant."""
        point = [*state, *(arb(0.5) for _ in self.unknowns), *self.spare_values()]
        for position, argument in zip(self.unknowns, self.arguments, strict=False):  # a g may hold an earlier w
            g = evaluated(argument, point)
            if not g.is_zero():
                point[position] = (g.expm1() - g) / g**2
        return point

    def _convert(self, node: Expr) -> Ratio:
        if not (isinstance(node, sympy.exp | sympy.tanh) and self.varies(self(node.args[0]))):
            return super()._convert(node)
        if isinstance(node, sympy.exp):
            return self._exp(node, self(node.args[0]))
        one, e = self.number(1), self._exp(node, self.number(-2) * self(node.args[0]))
        return (one - e) / (one + e)

    def _exp(self, node: Expr, exponent: Ratio) -> Ratio:
        if not are_bounded(exponent.top.monoms(), exponent.bottom, range(self.size)):
            raise UndecidedError(f"the argument of {excerpt(node)} was not shown to be bounded where the states are")
        at_rest = self._without_infection(exponent)
        if self.keeps_exponentials and at_rest:
            return self(sympy.exp(rational(at_rest), evaluate=False)) * self._exp(node, exponent - self.number(at_rest))
        gains = self.ring.from_dict({powers: c for powers, c in exponent.top.terms() if c > 0})
        g, h = Ratio.of(gains, exponent.bottom), Ratio.of(gains - exponent.top, exponent.bottom)
        one = self.number(1)
        if self.by_tangent and g.is_zero:
            return one - h / (one + h * self._unknown(-h))  # under −h, since the w of exp(h) is another function
        return (one + g + g**2 * self._unknown(g)) / (one + h + h**2 * self._unknown(h))

    def _without_infection(self, exponent: Ratio) -> fmpq | None:
        """The number that it then is, if it is one."""
        top, bottom = (x.subs(dict.fromkeys(self.infected, 0)) for x in (exponent.top, exponent.bottom))
        return Ratio.of(top, bottom).constant if bottom else None

    def _unknown(self, argument: Ratio) -> Ratio:
        if argument not in self.arguments:
            self.arguments.append(argument)
        if len(self.arguments) > len(self.unknowns):
            raise UndecidedError("an exponential of the states cancels at these values; write the rates without it")
        return self.variables[self.unknowns[self.arguments.index(argument)]]
