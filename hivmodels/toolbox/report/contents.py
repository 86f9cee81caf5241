"""What the report says of any model, one section a function. The report and the book show the same sections."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Self

import numpy as np
import sympy
from matplotlib.figure import Figure

from hivmodels.analyses import formulas
from hivmodels.analyses.analysis import Analysis, analyse_baseline
from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.bifurcation import bifurcate
from hivmodels.analyses.diseases import Disease, split_diseases
from hivmodels.analyses.elasticities import elasticities, transmission_parameter
from hivmodels.analyses.form import check_starts
from hivmodels.claims.ledger import Claim
from hivmodels.claims.positivity import positivity
from hivmodels.claims.stated import stated_claims
from hivmodels.core.description import symbols
from hivmodels.core.elimination import bounded
from hivmodels.core.model import Model, Step
from hivmodels.display import markup
from hivmodels.display.diagram import flow_diagram, visible_flows
from hivmodels.display.markup import Html, Maths, paragraph, table
from hivmodels.display.plots import draw_elasticities, panels, plot_bifurcation, plot_states, png_url
from hivmodels.display.sentences import (
    CLAIMS_SCOPE,
    NEVER_ALONE,
    SEVERAL_DISEASES,
    bifurcation_sentences,
    disease_title,
    ignored_values_sentence,
    values_set,
)
from hivmodels.errors import AnalysisError, ModelError, TooLargeError, unknown
from hivmodels.exact.algebra import factored
from hivmodels.proofs.parts import r0_in_parts
from hivmodels.proofs.search.proving import prove, prove_positivity
from hivmodels.proofs.verifier.results import Proof
from hivmodels.solvers.simulation import Trajectory, simulate
from hivmodels.syntax.expressions import plain_characters
from hivmodels.syntax.notation import describe_values, html_literal, html_text, latex, plain, plain_name
from hivmodels.toolbox.report.proof_markup import theorems
from hivmodels.toolbox.report.proof_text import ALSO_PROVED
from hivmodels.toolbox.report.terminal import NO_CLOSED_FORM, NO_ENDEMIC, r0_notes, star_note

MAX_SYMBOLIC_MATRIX_ROWS = 8
MAX_DIAGRAM_FLOWS = 300
MAX_BARS = 20  # in the chart of elasticities


class Picture(Html):
    """A figure and its caption, as markup that contains the image itself."""

    def __new__(cls, figure: Figure, caption: str) -> Self:
        inches = figure.get_figwidth()
        # A very wide diagram scrolls, since it would be unreadable if shrunk to fit.
        max_width = "none" if inches > 12 else "100%"
        size = f"width: {96 * inches:.0f}px; max-width: {max_width}"
        return super().__new__(
            cls,
            f'<figure><div class="table-scroll"><img alt="{escape(caption)}" style="{size}" src="{png_url(figure)}">'
            f"</div><figcaption><p>{escape(caption)}</p></figcaption></figure>",
        )


Block = Html | Maths


@dataclass(frozen=True)
class ReportContents:
    """The sections of one model's report. `published` is the model at the file's values, where claims are checked."""

    model: Model
    published: Model
    vary: str | None = None
    until: float | None = None
    #: Whether to search for a Lyapunov function even where that is slow.
    search: bool = False
    #: The time at which the rates are frozen, for all but the equations and the simulation.
    at: float | None = None

    def __post_init__(self) -> None:
        # A slip in typing is an error, where a quantity without meaning is only a note in its section.
        _ = self.stated
        parameters = self.analysed.parameters
        if self.vary is not None and plain_characters(self.vary) not in parameters:
            raise ModelError(unknown("parameter", self.vary, parameters))

    @cached_property
    def stated(self) -> Sequence[Claim]:
        """The claims and theorems of the model file."""
        return stated_claims(self.published)

    @cached_property
    def analysed(self) -> Model:
        return self.model if self.at is None else self.model.at(self.at)

    @cached_property
    def baseline(self) -> Baseline:
        return Baseline.of(self.analysed)

    @cached_property
    def analysis(self) -> Analysis:
        return analyse_baseline(self.analysed, self.baseline)

    @cached_property
    def proof(self) -> Proof:
        # A claim of global stability gets the thorough search, so the theorem beside it must too.
        is_claimed = "globally_stable" in map(str.lower, self.published.claims)
        return prove(self.analysed, thorough=self.search or is_claimed, progress=self.search)

    @cached_property
    def run(self) -> tuple[Trajectory, list[str]]:
        """The simulation, and the warnings that it gave."""
        times = np.linspace(0, self.until or self._horizon(), 801)
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as raised:
            run = simulate(self.model, times)
        return run, [str(warning.message) for warning in raised]

    def section(self, title: str) -> list[Block]:
        """A section's content. Where a quantity has no meaning for this model, it says why."""
        return list(_or_why_not(SECTIONS[title](self)))

    def _each_disease(self, describe: Callable[[Disease], Iterator[Block]]) -> Iterator[Block]:
        """A titled part for each disease, if the model has several."""
        for disease in split_diseases(self.baseline):
            yield _in_bold(disease_title(disease))
            yield from _or_why_not(describe(disease))

    def claims(self) -> Iterator[Block]:
        if not self.stated:
            yield paragraph("The model file has no [claims] table and no [[theorems]], so there is nothing to check.")
            return
        changes = values_set(self.published, self.model)
        if changes:
            yield _in_bold(ignored_values_sentence(changes, "The rows below ignore"))
        yield paragraph(CLAIMS_SCOPE)
        yield markup.findings([(claim, claim.run()) for claim in self.stated], unfolded=True)

    def equations(self) -> Iterator[Block]:
        if self.model.source:
            yield Html(f"<p>Source: {html_literal(self.model.source)}</p>")
        yield markup.equations(self.model)
        if len(self.model.flows) <= MAX_DIAGRAM_FLOWS:
            caption = (
                "The flows. Infected states are shaded. An arrow carries a rate per person where the flow is "
                "proportional to its source, and otherwise the whole rate."
            )
            yield Picture(flow_diagram(self.model), caption)
        else:
            yield paragraph(f"There is no diagram, because the model has more than {MAX_DIAGRAM_FLOWS} flows.")
        if self.model.infected:
            meaning = self.model.meaning
            yield markup.meaning(meaning.population, meaning.new_infections, self.model.states)
            for doubt in (*meaning.doubts_about_population(), *meaning.doubts_about_infections()):
                yield paragraph(f"Warning: {doubt}.")
        yield markup.state_table(self.model)
        if self.model.parameters:
            yield markup.parameter_table(self.model)
        if self.model.tables:
            yield markup.time_tables(self.model)

    def balance(self) -> Iterator[Block]:
        crossing = [flow for flow in visible_flows(self.model.restored) if not (flow.source and flow.target)]
        if not crossing:
            yield paragraph("Nobody enters or leaves: every loss from one state is a gain to another.")
            return
        yield paragraph(
            "These terms have no partner in another equation. Each should be a birth, a death, a migration or the "
            "release of virus. Anything else here is probably a mistyped term."
        )
        order = (*self.model.definitions, *self.model.states)
        rows = []
        for flow in crossing:
            direction = "leaves" if flow.source else "enters"
            rows.append((direction, sympy.Symbol(flow.source or flow.target), markup.inline(latex(flow.rate, order))))
        yield table(("Direction", "State", "Rate"), sorted(rows, key=lambda row: row[0]))

    def positivity(self) -> Iterator[Block]:
        yield paragraph(
            "A state cannot go negative if whatever leaves it shrinks in proportion as it empties, however many other "
            "states are empty too."
        )
        check_starts(self.model)
        if any(change.moves for change in self.model.changes):
            yield paragraph("This is about the equations. A change that would make a state negative is refused.")
        # The verifier's theorem is exact, so it stands in for any findings that it outweighs.
        theorem = None
        with suppress(ModelError):
            theorem = prove_positivity(self.model)
        if theorem and theorem.verdict == "holds":
            yield theorems([theorem])
            return
        run = None
        with suppress(ModelError):
            run = self.run[0]
        results = [(claim, claim.run()) for claim in positivity(self.model, run)]
        if theorem and all(finding.verdict != "false" for _, finding in results):
            yield theorems([theorem])
        else:
            yield markup.findings(results, unfolded=True)

    def threshold(self) -> Iterator[Block]:
        yield from _r0_blocks(self.baseline)
        yield from map(paragraph, self.analysis.notes)
        if split_diseases(self.baseline):
            yield paragraph(SEVERAL_DISEASES)
            yield from self._each_disease(lambda disease: _r0_blocks(disease.baseline))
            yield _in_bold("The whole model")
        yield from self._matrices()

    def _matrices(self) -> Iterator[Block]:
        matrices = self.analysis.next_generation
        yield paragraph(
            "R₀ is the spectral radius of FV⁻¹. F holds the new infections and V the other transitions, at the "
            f"disease-free state. Rows and columns are in the order {', '.join(matrices.infected)}."
        )
        with suppress(*formulas.NO_FORMULA):
            if len(matrices.infected) <= MAX_SYMBOLIC_MATRIX_ROWS:
                F, V = formulas.next_generation_formula(self.baseline)
                F = F.applyfunc(bounded)
                V = V.applyfunc(bounded)
                yield Maths(f"F = {latex(F.applyfunc(_shortest_form))}")
                yield Maths(f"V = {latex(V.applyfunc(_shortest_form))}")
                yield from map(paragraph, star_note(self.baseline, F, V))
        names = symbols(matrices.infected)
        rows = [
            (names[i], names[j], float(matrices.F[i, j]), float(matrices.V[i, j]))
            for i, j in np.argwhere((matrices.F != 0) | (matrices.V != 0))
        ]
        yield table(("Row", "Column", "Entry of F", "Entry of V"), rows)

    def equilibria(self) -> Iterator[Block]:
        analysis = self.analysis
        searched = sorted(point.stable for point in analysis.endemic)
        with suppress(ModelError):
            exact = self.proof.equilibria
            counted = sorted(bool(point.stable) for point in exact if point.endemic)
            if self.proof["local"].verdict == "holds" and searched != counted:
                yield paragraph("A floating-point search did not find just these equilibria. This list is exact.")
                columns = [(point.endemic, point.state, {"locally stable": point.stable}) for point in exact]
                yield markup.equilibria_side_by_side(analysis.scale, columns)
                return
        yield markup.equilibrium_table(analysis)
        if not analysis.endemic:
            yield paragraph(NO_ENDEMIC)
        yield paragraph("Equilibria come from a floating-point search, which can miss one.")

    def theorems(self) -> Iterator[Block]:
        proof = self.proof
        yield from map(paragraph, proof.notes)
        yield paragraph(
            "These are about solutions that start with all states positive. Positivity has its own section above; "
            "here it must mean that a positive state never reaches zero."
        )
        yield theorems(proof.theorems[1:])
        if proof.also_proved:
            yield paragraph(f"{ALSO_PROVED}:")
            yield theorems(proof.also_proved)

    def bifurcation(self) -> Iterator[Block]:
        if split_diseases(self.baseline):
            yield from self._each_disease(self._bifurcation_alone)
            yield _in_bold("The whole model")
        yield from _bifurcation_blocks(self.baseline, self.vary or transmission_parameter(self.baseline))

    def _bifurcation_alone(self, disease: Disease) -> Iterator[Block]:
        if disease.can_be_alone:
            yield from _bifurcation_blocks(disease.baseline, disease.parameter_to_vary(self.vary))
        else:
            yield paragraph(NEVER_ALONE)

    def elasticities(self) -> Iterator[Block]:
        if split_diseases(self.baseline):
            yield paragraph(f"{SEVERAL_DISEASES} So R₀ has the elasticities of the largest.")
            yield from self._each_disease(lambda disease: _elasticity_blocks(disease.baseline))
        else:
            yield from _elasticity_blocks(self.baseline)

    def simulation(self) -> Iterator[Block]:
        run, raised = self.run
        for step in self.model.steps_before(run.times[-1]):
            yield from map(paragraph, _change_sentences(step))
        yield from (paragraph(f"Warning: {message}.") for message in raised)
        yield Picture(plot_states(run), "The solution from the initial state.")

    def _horizon(self) -> float:
        """A time long enough for an outbreak to grow or fade, and to see the last change."""
        span = 100.0
        with suppress(ModelError):
            matrices = self.baseline.next_generation
            time_infected = float(np.linalg.inv(matrices.V).sum(axis=0).max())
            time_to_grow = 15 / (abs(matrices.growth_rate) or 1e-300)
            span = float(np.clip(time_to_grow, 5 * time_infected, 60 * time_infected))
        changes = [step.time for step in self.model.timeline]
        changes += [float(time_table.times[-1]) for time_table in self.model.tables.values()]
        span = max(span, 1.5 * max(changes, default=0.0))
        unit = 10.0 ** math.floor(math.log10(span))
        return math.ceil(span / unit) * unit  # rounded up to one significant figure


def _or_why_not(blocks: Iterator[Block]) -> Iterator[Block]:
    """The blocks as far as they go, and then the cause if a quantity has no meaning for this model."""
    try:
        yield from blocks
    except ModelError as error:
        yield paragraph(f"Not available: {error}.")


def _in_bold(text: str) -> Html:
    return Html(f"<p><strong>{html_text(text)}</strong></p>")


def _r0_blocks(baseline: Baseline) -> Iterator[Block]:
    value = latex(sympy.Float(baseline.r0, 6))
    shown = r0_in_parts(baseline)
    if shown is None:
        yield Maths(f"R_0 = {value}")
        yield paragraph(NO_CLOSED_FORM)
        return
    formula, parts = shown
    yield Maths(f"R_0 = {value} = {latex(formula)}")  # the number first, since the formula may scroll
    if parts:
        yield paragraph("Its parts are:")
        yield markup.aligned({latex(name): part for name, part in parts.items()})
    yield from map(paragraph, r0_notes(baseline, formula, parts))


def _bifurcation_blocks(baseline: Baseline, parameter: str) -> Iterator[Block]:
    bifurcation = bifurcate(baseline, parameter)
    yield paragraph(" ".join(bifurcation_sentences(bifurcation)))
    yield Picture(plot_bifurcation(bifurcation), f"Prevalence at equilibrium as {bifurcation.parameter} varies.")


def _elasticity_blocks(baseline: Baseline) -> Iterator[Block]:
    """A chart of the largest elasticities, and a table of all that are not zero."""
    nonzero = {name: value for name, value in elasticities(baseline).items() if value}
    if not nonzero:
        raise AnalysisError("R₀ does not respond to a small relative change in any parameter")
    caption = "The percentage change in R₀ for a rise of 1% in one parameter. Parameters with no effect are left out."
    if len(nonzero) > MAX_BARS:
        caption += f" The {MAX_BARS} largest."
    largest = dict(list(nonzero.items())[:MAX_BARS])
    with panels(height=0.9 + 0.27 * len(largest)) as (figure, axes):
        draw_elasticities(axes, largest)
    yield Picture(figure, caption)
    rows = [(sympy.Symbol(name), baseline.model.values[name], value) for name, value in nonzero.items()]
    yield table(("Parameter", "Value", "Elasticity"), rows)


def _change_sentences(step: Step) -> Iterator[str]:
    changed = {name: value for name, value in step.after.values.items() if value != step.before.values[name]}
    if changed:
        yield f"From t = {step.time:g}: {describe_values(changed)}."
    moves = [f"{plain_name(name)} becomes {plain(value)}" for name, value in step.change.moves.items()]
    if moves:
        yield f"At t = {step.time:g}: {'; '.join(moves)}."


def _shortest_form(entry: sympy.Expr) -> sympy.Expr:
    with suppress(TooLargeError):
        return min(entry, factored(entry, limit=500), key=lambda form: len(plain(form)))
    return entry


SECTIONS: dict[str, Callable[[ReportContents], Iterator[Block]]] = {
    "Claims": ReportContents.claims,
    "The model": ReportContents.equations,
    "What enters and leaves": ReportContents.balance,
    "Positivity": ReportContents.positivity,
    "The reproduction number": ReportContents.threshold,
    "Equilibria and stability": ReportContents.equilibria,
    "Theorems": ReportContents.theorems,
    "Bifurcation": ReportContents.bifurcation,
    "Elasticities": ReportContents.elasticities,
    "Simulation": ReportContents.simulation,
}
