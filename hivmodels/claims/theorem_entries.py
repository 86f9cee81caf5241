"""Read a model file's [[theorems]] tables. Reading checks how they are written; theorems.py judges them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, get_args

import sympy
from sympy import Expr, Symbol

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.formulas import r0_formula
from hivmodels.analyses.readings import Readings
from hivmodels.claims.equilibrium_claims import R0_NAMES
from hivmodels.claims.ledger import Claim
from hivmodels.claims.quantities import papers_r0
from hivmodels.claims.theorem_claims import KINDS, read_count, read_equilibrium_kind
from hivmodels.claims.theorems import check_theorem
from hivmodels.core.description import as_expression, symbols
from hivmodels.core.model import Model
from hivmodels.errors import ModelError, check_keys, locating_errors
from hivmodels.proofs.conditional.invariance import slacks_of
from hivmodels.proofs.conditional.statement import R0, Kind, Statement, allowed_signs, condition_cases, value_at
from hivmodels.proofs.search.text import with_every_class
from hivmodels.syntax.arithmetic import nodes, substitute
from hivmodels.syntax.expressions import NAME, TIME, plain_characters, unused
from hivmodels.syntax.notation import marked, plain
from hivmodels.syntax.switches import COMPARISONS, Condition, Relation, Unequal

CONCLUSIONS: tuple[Kind, ...] = get_args(Kind)
KEYS = ("name", "if", *CONCLUSIONS, "lyapunov", "castillo_chavez")
_EQUILIBRIUM_CALL = re.compile(rf"\b(endemic|disease_free)\s*\(\s*({NAME.pattern})\s*\)")
_DEFINE_R0 = "type the paper's formula under [definitions], with the name R0"
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


def theorem_rows(model: Model) -> list[Claim]:
    """One row for each theorem. Building them checks how they are written; running them gives verdicts."""
    entries = []
    for number, table in enumerate(model.theorems, 1):
        with locating_errors(f"[[theorems]] number {number}"):
            entries.append(_read_entry(model, table, number))
    region: tuple[Expr, ...] = ()
    for entry in entries:
        region += entry.statement.conclusion if entry.statement.kind == "invariant" else ()
    rows = []
    for name, statement, words in entries:
        check = partial(check_theorem, model, name=name)
        rows.append(Claim(name, words, check, printed=replace(statement, papers_region=region), decisive=True))
    return rows


class _Entry(NamedTuple):
    name: str
    statement: Statement
    words: str


def _read_entry(model: Model, table: Mapping[str, Any], number: int) -> _Entry:
    table = {str(key).lower(): value for key, value in table.items()}
    check_keys(table, KEYS)
    name = table.get("name", f"Theorem {number}")
    if not isinstance(name, str):
        raise ModelError('name must be text, as in name = "Theorem 3"')
    kinds = [kind for kind in CONCLUSIONS if kind in table]
    if len(kinds) != 1:
        advice = "give each its own [[theorems]] table" if kinds else f"add one of {', '.join(CONCLUSIONS)}"
        raise ModelError(f"a theorem needs exactly one conclusion, and this has {len(kinds)}; {advice}")
    (kind,) = kinds

    reader = _FormulaReader(model)
    with locating_errors("if"):
        condition, condition_words = reader.condition(table.get("if"), is_at_threshold=kind == "bifurcation")
    with locating_errors(kind):
        conclusion, conclusion_words = _read_conclusion(kind, table[kind], reader)
    with locating_errors("lyapunov"):
        function = reader.function(table["lyapunov"]) if "lyapunov" in table else None
    castillo_chavez = table.get("castillo_chavez", False)
    if not isinstance(castillo_chavez, bool):
        raise ModelError("castillo_chavez must be true or false, without quotes")
    if function is not None and kind != "globally_stable":
        raise ModelError(
            "a Lyapunov function is checked as a proof of globally_stable, which is not the conclusion here"
        )
    if castillo_chavez and (kind, conclusion) != ("globally_stable", "disease_free"):
        raise ModelError('the conditions of Castillo-Chavez prove only globally_stable = "disease_free"')

    scope = f" with {condition_words}" if condition_words else ""
    words = f"For all parameter values{scope}, {conclusion_words}. {reader.r0_note}".strip()
    return _Entry(name, Statement(kind, conclusion, condition, function, castillo_chavez), words)


def _read_conclusion(kind: Kind, entry: object, reader: "_FormulaReader") -> tuple[Any, str]:
    """Its value, and its words."""
    if kind == "invariant":
        region, words = reader.region(entry)
        return region, f"no solution leaves the region {words}"
    if kind == "endemic_count":
        count = read_count(entry)
        return count, f"the number of endemic equilibria is {count}"
    if kind == "bifurcation":
        if isinstance(entry, Mapping):  # the direction is the same in every parameter that raises R₀
            check_keys(entry, ["direction", "parameter"], "direction")
            entry = entry["direction"]
        direction = str(entry).lower()
        check_keys([direction], ["forward", "backward"], kind="direction")
        return direction, f"the bifurcation at R₀ = 1 is {direction}"
    equilibrium = read_equilibrium_kind(entry)
    if kind == "unstable" and equilibrium == "endemic":
        raise ModelError('only unstable = "disease_free" can be checked')
    return equilibrium, f"the {KINDS[equilibrium]} state is {kind.replace('_', ' ')}"


def _words(formula: Expr) -> str:
    text = plain(formula).replace("<=", "≤").replace(">=", "≥").replace("==", "=").replace("!=", "≠")
    return re.sub(r"\bR_?0\b", "R₀", text[1:-1] if isinstance(formula, Condition) else text)


class _FormulaReader:
    """Gives each formula in the input parameters, and in the states of the model with all its classes."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.whole = with_every_class(model)
        self.names = [name for name in model.names if name != TIME.name or model.declares_t]
        #: The names that stand for the reproduction number, since the file has no other use for them.
        self.r0_names = [name for name in R0_NAMES if name not in self.names]
        self.r0_note = ""

    def _read(self, written: object, extra_names: tuple[str, ...] = ()) -> tuple[Expr, Expr]:
        """The formula as it was typed, and written out."""
        if isinstance(written, str):
            written = re.sub(r"(?<![<>=!])=(?!=)", "==", written)  # papers write δ = 0
        typed = as_expression(written, [*self.names, *self.r0_names, *extra_names])
        formula = self.whole.inline(substitute(typed, dict.fromkeys(symbols(self.r0_names), R0)))
        if formula.has(TIME) and not self.model.declares_t:
            raise ModelError("it depends on t, and a theorem is about rates that do not")
        return typed, formula

    def condition(self, written: object, is_at_threshold: bool) -> tuple[Expr, str]:
        if written is None:
            return sympy.S.One, ""
        typed, formula = self._read(written)
        if not (isinstance(typed, Condition) or isinstance(formula, Condition)):
            raise ModelError('give a comparison between parameters, as in if = "R0 < 1"')
        states = [name for name in self.whole.states if formula.has(Symbol(name))]
        if states:
            raise ModelError(f"a condition may use parameters and R0 only, and this uses the state {states[0]}")
        relations = [node for node in nodes(formula) if isinstance(node, Relation) and node.has(R0)]
        if is_at_threshold and relations:
            raise ModelError("a bifurcation is where R0 = 1, so leave R0 out of its condition")
        formula = formula.xreplace({relation: self._about_r0(relation) for relation in relations})
        if not formula.is_Number and not isinstance(formula, Condition):
            raise ModelError('give a comparison between parameters, as in if = "R0 < 1"')
        condition_cases(formula)  # refuses one with too many cases
        return formula, _words(typed)

    def _about_r0(self, relation: Expr) -> Expr:
        """Every meaning of R₀ is on the same side of 1. Any other use of it needs a formula."""
        left, right = relation.args
        if right == R0:
            relation = COMPARISONS[_MIRRORED[relation.symbol]](right, left)
        left, right = relation.args
        is_plain = left == R0 and right.is_Rational and (right == 1 or not papers_r0(self.model))
        if is_plain and papers_r0(self.model) and not self.r0_note:
            self.r0_note = "Here R₀ is the model's true reproduction number, whether or not the printed one is right."
        return relation if is_plain else self._with_r0_formula(relation)

    def _with_r0_formula(self, formula: Expr) -> Expr:
        if not formula.has(R0):
            return formula
        self.r0_note = f"Except in a comparison with 1, R₀ stands for {marked(self._r0_formula)}."
        return substitute(formula, {R0: self._r0_formula})

    @cached_property
    def _r0_formula(self) -> Expr:
        """The paper's formula in [claims] if it agrees with some meaning of R₀, and otherwise the model's own."""
        baseline = Baseline.of(self.model)
        readings = Readings(baseline)
        values = [readings.value(reading, baseline) for reading in readings.every()]
        for claimed in papers_r0(self.model):
            if not claimed.is_number and any(claimed.agrees(value, self.model.values) for value in values):
                return claimed.expression
        formula = r0_formula(baseline)
        if baseline.next_generation.cycle_length > 1:
            raise ModelError(f"R0 may mean the number over a whole cycle of infection, or a root of it; {_DEFINE_R0}")
        if formula is None or not formula.free_symbols <= set(symbols(self.model.inputs)):
            raise ModelError(f"R0 has no formula here; {_DEFINE_R0}")
        return formula

    def region(self, written: object) -> tuple[tuple[Expr, ...], str]:
        relations: list[Expr] = []
        texts = []
        for entry in written if isinstance(written, list) else [written]:
            typed, formula = self._read(entry)
            cases = condition_cases(self._with_r0_formula(formula)) if isinstance(formula, Condition) else []
            if len(cases) != 1 or any(isinstance(relation, Unequal) for relation in cases[0]):
                raise ModelError('give inequalities that must all hold, as in invariant = "S + I <= Lambda/mu"')
            relations += cases[0]
            texts.append(_words(typed))
        if not sympy.Tuple(*relations).has(*symbols(self.whole.states)):
            raise ModelError('give inequalities on the states, as in invariant = "S + I <= Lambda/mu"')
        slacks = slacks_of(relations)
        if any(-slack in slacks for slack in slacks_of([x for x in relations if 0 not in allowed_signs(x)])):
            raise ModelError("two of the inequalities contradict each other, so the region is empty")
        return tuple(relations), ", ".join(texts)

    def function(self, written: object) -> Expr:
        """endemic(x) may name a state, or a definition such as N."""
        values: dict[Symbol, Expr] = {}

        def name_value(call: re.Match[str]) -> str:
            equilibrium, name = call.groups()
            check_keys([name], self.names, kind="name")
            stand_in = unused(f"{equilibrium}_{name}", self.names)
            there = {Symbol(state): value_at(equilibrium, state) for state in self.whole.states}
            values[Symbol(stand_in)] = substitute(self.whole.inline(Symbol(name)), there)
            return stand_in

        if isinstance(written, str):
            written = _EQUILIBRIUM_CALL.sub(name_value, plain_characters(written))
            if re.search(r"\b(endemic|disease_free)\s*\(", written):
                raise ModelError("endemic(…) and disease_free(…) take one name, as in endemic(S) + endemic(I)")
        try:
            _, formula = self._read(written, tuple(symbol.name for symbol in values))
        except ModelError as error:
            cause = re.split("; did you mean|; choose from", str(error))[0]
            advice = "Write endemic(S) for S*, disease_free(S) for S₀, and each weight as a formula or a definition"
            raise ModelError(f"{cause}. {advice}") from None
        if isinstance(formula, Condition) or not formula.has(*symbols(self.whole.states)):
            raise ModelError('give a function of the states, as in lyapunov = "sigma*E + (sigma + mu)*I"')
        return self._with_r0_formula(substitute(formula, values))
