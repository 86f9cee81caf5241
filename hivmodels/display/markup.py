"""Tables, equations and ledgers as HTML and LaTeX. All text is escaped here, unless it is already `Html`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from html import escape
from itertools import compress

import numpy as np
import sympy
from sympy import Expr

from hivmodels.analyses.analysis import Analysis
from hivmodels.claims.ledger import Claim, Finding, as_claim, describe_evidence, format_set_options
from hivmodels.core.description import symbols
from hivmodels.core.model import Model
from hivmodels.display.mathml import displayed_mathml, inline_mathml
from hivmodels.display.sentences import meaning_sentences, stability_facts
from hivmodels.syntax.arithmetic import evaluate
from hivmodels.syntax.notation import html_literal, html_text, latex, latex_name, plain, signed_terms, with_formulas

MAX_LINE_LENGTH = 58  # of an equation, in characters
MAX_UNBROKEN_LENGTH = 12  # a cell this short is kept on one line
_FULL_SIZE = r"\displaystyle "  # or a fraction within a fraction would be too small to read


class Html(str):
    """Markup that a notebook shows as it is."""

    def _repr_html_(self) -> str:
        return str(self)

    def __repr__(self) -> str:
        return "<HTML>"


class Maths(str):
    """LaTeX that a notebook shows as displayed mathematics."""

    def _repr_latex_(self) -> str:
        return f"$${self}$$"

    def __repr__(self) -> str:
        return "<mathematics>"


def inline(tex: str) -> Html:
    return Html(f'<span class="math">{inline_mathml(tex)}</span>')


def displayed(tex: str) -> Html:
    return Html(f'<div class="math">{displayed_mathml(tex)}</div>')


def block_html(block: str) -> str:
    """`Maths` or `Html`, as HTML."""
    return displayed(block) if isinstance(block, Maths) else block


def typeset(text: str, style: str = "", last: Sequence[str] = ()) -> Html:
    """Text in which each formula, marked by backticks, is typeset.

    `style` is LaTeX to put before each formula. The symbols in `last` go at the end of a product.
    """
    parts = []
    for part in with_formulas(text):
        parts.append(inline(style + latex(part, last)) if isinstance(part, Expr) else html_text(part))
    return Html("".join(parts))


def paragraph(text: str) -> Html:
    return Html(f"<p>{html_text(text)}</p>")


def meaning(population: Expr, new_infections: Mapping[str, Expr], states: Sequence[str]) -> Html:
    """What was taken as the population and as the new infections."""
    text = " ".join(meaning_sentences(population, new_infections))
    return Html(f"<p>{typeset(text, last=states)}</p>")


def _cell(value: object) -> str:
    if isinstance(value, Html):
        return value
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Expr):
        return inline(latex(value))
    text = f"{value:.6g}".replace("-", "−") if isinstance(value, float) else str(value)
    return html_text(_unbroken(text))


def _unbroken(text: str) -> str:
    return text.replace(" ", "\xa0") if len(text) <= MAX_UNBROKEN_LENGTH else text


def _literal(text: str) -> Html:
    return Html(html_literal(_unbroken(text)))


def _row(values: Sequence[object]) -> str:
    cells = "".join(f"<td>{_cell(value)}</td>" for value in values)
    return f"<tr>{cells}</tr>"


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> Html:
    """Cells may be text, numbers, truth values, SymPy expressions or `Html`."""
    head = "".join(f'<th scope="col">{_cell(value)}</th>' for value in header)
    body = "".join(map(_row, rows))
    return Html(
        f'<div class="table-scroll"><table class="table hiv-table"><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def _quantity_table(model: Model, values: Mapping[str, float], titles: tuple[str, str]) -> Html:
    rows = []
    for name, value in values.items():
        note = model.note(name)
        source = "assumed here" if note.source == "assumed" else note.source
        rows.append((sympy.Symbol(name), _literal(note.meaning), value, _literal(note.unit), _literal(source)))
    header = (titles[0], "Meaning", titles[1], "Unit", "Source")
    return table_without_blank_columns(header, rows)


def table_without_blank_columns(header: Sequence[str], rows: Sequence[Sequence[object]]) -> Html:
    blank_column = [""] * len(rows)
    is_used = [list(column) != blank_column for column in zip(*rows, strict=True)]
    return table(list(compress(header, is_used)), [list(compress(row, is_used)) for row in rows])


def state_table(model: Model) -> Html:
    return _quantity_table(model, model.initial_values, ("State", "Start"))


def parameter_table(model: Model) -> Html:
    return _quantity_table(model, model.values, ("Parameter", "Value"))


def time_tables(model: Model) -> Html:
    """Each quantity that follows a table of times."""
    parts = []
    for name, time_table in model.tables.items():
        meaning = f" ({model.note(name).meaning})" if model.note(name).meaning else ""
        joins = "straight lines" if time_table.between == "linear" else "steps"
        words = f"{html_literal(meaning)} follows this table in {joins}, and is constant outside it."
        points = zip(time_table.times, time_table.values, strict=True)
        rows = [(float(time), evaluate(value, model.values)) for time, value in points]
        parts += [f"<p>{inline(latex_name(name))}{words}</p>", table(symbols(["t", name]), rows)]
    return Html("".join(parts))


def equilibrium_table(analysis: Analysis) -> Html:
    columns = []
    for point in (analysis.disease_free, *analysis.other_disease_free, *analysis.endemic):
        facts = {"prevalence": point.prevalence} | stability_facts(point)
        columns.append((point in analysis.endemic, point.state, facts))
    return equilibria_side_by_side(analysis.scale, columns)


def equilibria_side_by_side(
    scale: str, points: Sequence[tuple[bool, Mapping[str, float], Mapping[str, object]]]
) -> Html:
    """A column for each point, which is given as whether it is endemic, its state, and other facts by label."""
    kinds = ["Endemic" if is_endemic else "Disease-free" for is_endemic, _, _ in points]
    columns = []
    for _, state, facts in points:
        values = {sympy.Symbol(name): value for name, value in state.items()}
        columns.append(values | dict(facts))
    labels = dict.fromkeys(label for column in columns for label in column)
    rows = []
    for label in labels:
        rows.append([label, *(column.get(label, "") for column in columns)])
    return table((f"In {scale}", *kinds), rows)


def aligned(sides: Mapping[str, Expr | sympy.Matrix], last: Sequence[str] = ()) -> Maths:
    """One equation for each left side, given in LaTeX. Long sums continue on further lines."""
    lines = [f"{left} &= {_wrap_sum(sympy.S(right), last)}" for left, right in sides.items()]
    return Maths(r"\begin{aligned}" + r" \\[4pt] ".join(lines) + r"\end{aligned}")


def _wrap_sum(expression: Expr, last: Sequence[str]) -> str:
    """A long sum, broken between its terms."""
    is_sum = getattr(expression, "is_Add", False)  # it may be a matrix
    if not is_sum or (len(expression.args) <= 12 and all(term.is_Symbol for term in expression.args)):
        return latex(expression, last)
    text = ""
    line_length = 0
    for term in signed_terms(expression):
        width = len(plain(term).replace("_", "").replace("·", "")) + 3
        if line_length and line_length + width > MAX_LINE_LENGTH:
            text += r" \\ &\quad "
            line_length = 0
        if term.could_extract_minus_sign():
            text += " - " + latex(-term, last)
        elif text:
            text += " + " + latex(term, last)
        else:
            text = latex(term, last)
        line_length += width
    return text


def equations(model: Model, rates: Mapping[str, Expr] | None = None) -> Maths:
    """The model's differential equations and its definitions; or `rates`, such as a reduced system."""
    sides = {_derivative(name): _collect_terms(rate, name) for name, rate in (rates or model.equations).items()}
    if not rates:
        formulas = (*sides.values(), *model.definitions.values())
        used = {symbol.name for symbol in sympy.Tuple(*formulas).free_symbols} - model.tables.keys()
        sides |= {latex_name(name): value for name, value in model.definitions.items() if name in used}
    return aligned(sides, last=(*model.definitions, *model.states))


def _derivative(name: str) -> str:
    text = latex_name(name)
    return f"({text})'" if text.endswith(("'", "*}")) else f"{text}'"


def _collect_terms(rate: Expr, name: str) -> Expr:
    """Collect the terms proportional to the state, as papers print them: one bracket of outflows, one of inflows."""
    state = sympy.Symbol(name)
    per_person = []
    others = []
    for term in sympy.Add.make_args(rate):
        factors = sympy.Mul.make_args(term)
        if state in factors and sympy.denom(term) == 1:
            rest = sympy.Mul(*(factor for factor in factors if factor != state))
            per_person.append(rest)  # a lone bracket opens by itself, so that its terms can cancel
        else:
            others.append(term)
    pieces = sympy.Add.make_args(sympy.Add(*per_person))
    negative = [piece for piece in pieces if piece.could_extract_minus_sign()]
    positive = [piece for piece in pieces if not piece.could_extract_minus_sign()]
    outflow = -sympy.Add(*negative)
    inflow = sympy.factor_terms(sympy.Add(*positive))
    return sympy.Add(*others, sympy.Mul(inflow, state), sympy.Mul(-1, outflow, state))


def badge(verdict: str, provided: str | None = None) -> Html:
    words = escape(verdict) + (", provided" if provided else "")
    return Html(f'<span class="verdict verdict-{escape(verdict)}"><b>{words}</b></span>')


def step_address(paper: str, label: str) -> str:
    """The address of a labelled step, as one notebook links to another. The site's build changes it to a page's."""
    record = f"{paper}-record"
    page = record if label.startswith(record) else paper
    return f"{page}.ipynb#{label}"


def findings(
    results: Iterable[tuple[Claim | Finding, Finding]], unfolded: bool = False, paper: str | None = None
) -> Html:
    """The rows of a ledger. With `paper`, a row that has a `section` links to that step of the paper's chapter."""
    rows = []
    for row, finding in results:
        claim = as_claim(row)
        location = html_text(claim.location)
        if paper is not None and claim.section:
            location = f'<a href="{escape(step_address(paper, claim.section))}">{location}</a>'
        label = "remark" if claim.is_remark else finding.verdict
        shown = replace(finding, evidence=describe_evidence(finding))
        rows.append(ledger_row(label, location, claim.statement, shown, unfolded))
    return Html(f'<div class="ledger">{"".join(rows)}</div>')


def ledger_row(label: str, location: str, statement: str, finding: Finding, unfolded: bool, more: str = "") -> str:
    """One claim, with any correction and counterexample in view, and the evidence behind a click."""
    strength = f" <em>Strength: {finding.strength}.</em>" if finding.strength else ""
    condition = f" <em>Provided that {typeset(finding.provided)}.</em>" if finding.provided else ""
    return (
        f'<div class="claim"><p class="claim-heading">{badge(label, finding.provided)} '
        f'<i class="claim-location">{location}</i> '
        f'<span class="claim-statement">{typeset(statement)}{condition}</span></p>{_correction(finding)}'
        f"<details{' open' if unfolded else ''}><summary>Evidence</summary>"
        f'<p class="claim-evidence">{typeset(finding.evidence)}{strength}</p>{more}</details></div>'
    )


def _correction(finding: Finding) -> str:
    parts = {"Printed": finding.printed, "Correction": finding.correction}
    items = ""
    for title, text in parts.items():
        if text:
            items += f"<dt>{title}</dt><dd>{typeset(text, _FULL_SIZE)}</dd>"
    if finding.counterexample:
        options = html_literal(format_set_options(finding.counterexample))
        items += f"<dt>Counterexample</dt><dd><code>{options}</code></dd>"
    return f'<dl class="claim-correction">{items}</dl>' if items else ""
