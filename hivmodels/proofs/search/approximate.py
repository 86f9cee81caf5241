"""The model with its irrational constants rounded, for a search that works in floating point.

A witness that is found for it is only a candidate. The verifier checks it against the constants themselves.
"""

import sympy
from flint import arb, fmpq
from sympy import Expr

from hivmodels.exact.ratios import Ratio
from hivmodels.exact.reading import RatioReader
from hivmodels.proofs.verifier.factors import ExponentialReader
from hivmodels.proofs.verifier.system import System

DIGITS = 30


class RoundingReader(RatioReader):
    def _enclosed(self, node: Expr, ball: arb) -> Ratio:
        value = sympy.Rational(ball.mid().str(DIGITS, radius=False))
        return self.number(fmpq(value.p, value.q))


class RoundingExponentialReader(RoundingReader, ExponentialReader):
    pass


class RoundedSystem(System):
    reader_class = RoundingExponentialReader

    def _count_spare(self) -> int:
        return 0


def rounded(system: System) -> System:
    return RoundedSystem(system.equations, system.groups) if system.convert.spare else system
