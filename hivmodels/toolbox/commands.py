"""What each command does. Heavy imports wait until a command needs them, so that `--help` is immediate."""

import argparse
import json
import math
import os
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from hivmodels.errors import ModelError

if TYPE_CHECKING:
    from hivmodels.core.model import Model

MAX_ROWS = 2_000_000
MAX_NUMBERS = 50_000_000


def _settings(arguments: argparse.Namespace) -> dict[str, str]:
    values = {}
    for setting in arguments.set:
        name, equals, value = setting.partition("=")
        if not equals:
            raise ModelError(f"--set {setting!r} has no value; write NAME=VALUE, as in mu=0.02")
        if value.strip().lstrip("+-").lower() in ("nan", "inf", "infinity"):
            raise ModelError(f"--set {setting!r}: the value must be a finite number")
        values[name.strip()] = value
    return values


def _models(arguments: argparse.Namespace, is_analysed: bool = False) -> tuple["Model", "Model"]:
    """The model as its file gives it, and with the --set values."""
    from hivmodels.catalogue import is_sbml, load
    from hivmodels.errors import locating_errors
    from hivmodels.syntax.notation import plain_name

    values = _settings(arguments)
    model = load(arguments.model, arguments.infected)
    _protect_input(arguments)
    # Part of a report can do without infected states, so a model file that names none gets that part.
    if is_analysed and not model.infected and (arguments.run is not run_report or is_sbml(arguments.model)):
        raise ModelError(_question(model))
    printed: dict[str, str] = {}
    for name in (*model.states, *model.parameters) if is_analysed else ():
        if (twin := printed.setdefault(plain_name(name), name)) != name:
            warnings.warn(f"{twin} and {name} are different, but formulas print them alike; rename one", stacklevel=2)
    with locating_errors("--set"):
        return model, model.set(**values)


def _protect_input(arguments: argparse.Namespace) -> None:
    output = getattr(arguments, "output", None)
    for kind in ("model", "data"):
        source = getattr(arguments, kind, None)
        if output and source and os.path.exists(output) and os.path.exists(source) and output.samefile(source):
            raise ModelError(f"{output} is the {kind} file itself; choose another name")


def _question(model: "Model") -> str:
    from hivmodels.toolbox.text import printable

    meanings = {name: printable(model.note(name).meaning[:60]) for name in model.states}
    states = ", ".join(f"{name} ({meaning})" if meaning else name for name, meaning in meanings.items())
    return (
        f"R₀ has no meaning without infected states. The states are {states}. Which are infected? "
        'Name them with --infected A,B, or in a model file with infected = ["A", "B"]'
    )


def _frozen(model: "Model", arguments: argparse.Namespace) -> "Model":
    return model if arguments.at is None else model.at(arguments.at)


def run_errata(arguments: argparse.Namespace) -> None:
    from hivmodels.catalogue import claims, paper_names
    from hivmodels.toolbox.report.terminal import errata_text

    rows = [
        {"paper": paper, **claim.as_row(), **({} if arguments.json else {"is_remark": claim.is_remark})}
        for paper in (paper_names() if arguments.paper is None else [arguments.paper])
        for claim in claims(paper)
    ]
    print(json.dumps(rows, indent=2) if arguments.json else errata_text(rows))


def run_analyse(arguments: argparse.Namespace) -> None:
    from hivmodels.analyses.analysis import analyse_baseline
    from hivmodels.analyses.baseline import Baseline
    from hivmodels.claims.stated import stated_claims
    from hivmodels.toolbox.report.terminal import analysis_text
    from hivmodels.toolbox.text import claim_text

    published, model = _models(arguments, is_analysed=True)
    claims, model = stated_claims(published), _frozen(model, arguments)
    baseline = Baseline.of(model)
    analysis = analyse_baseline(model, baseline, arguments.vary)
    rows = [claim.as_row() for claim in claims]
    if arguments.json:
        print(json.dumps(analysis.as_dict() | ({"claims": rows} if rows else {}), indent=2))
    else:
        print(analysis_text(analysis, baseline))
        if rows:
            print("\nClaims, at the file's own values\n", *map(claim_text, rows), sep="\n")


def run_prove(arguments: argparse.Namespace) -> None:
    from hivmodels.proofs.search.proving import prove
    from hivmodels.toolbox.output import write_whole
    from hivmodels.toolbox.report.proof_text import proof_text

    proof = prove(_frozen(_models(arguments, is_analysed=True)[1], arguments))
    print(json.dumps(proof.as_dict(), indent=2) if arguments.json else proof_text(proof))
    if arguments.output:
        write_whole(arguments.output, proof.certificate_text())


def run_verify(arguments: argparse.Namespace) -> int:
    from hivmodels.proofs.verifier.certificate import read_certificate, verify, with_parameters
    from hivmodels.toolbox.report.proof_text import proof_text
    from hivmodels.toolbox.text import printable

    certificate = read_certificate(arguments.certificate)
    if arguments.model is not None:
        found = verify(certificate, _frozen(_models(arguments)[1], arguments))
    elif arguments.at is not None or arguments.infected is not None:
        raise ModelError("--at and --infected describe a model to compare with; name it with --model")
    else:
        found = verify(with_parameters(certificate, _settings(arguments)))
    if arguments.json:
        outcome = (
            found.proof.as_dict() | {"model": found.proof.certificate["model"]}
            if found.proof
            else {"reason": found.reason}
        )
        print(json.dumps({"valid": found.valid} | outcome, indent=2))
    elif found.proof:
        heading = "The certificate is valid."
        if arguments.model is not None:
            heading += f" It is about {printable(arguments.model)}, at the values below."
        print(heading, proof_text(found.proof, with_model=True), sep="\n\n")
    else:
        print(f"The certificate is not valid: {printable(found.reason)}.")
    return 0 if found else 1


def run_simulate(arguments: argparse.Namespace) -> None:
    import numpy as np

    from hivmodels.catalogue import is_sbml
    from hivmodels.solvers.outputs import output_formula, output_names
    from hivmodels.solvers.simulation import simulate
    from hivmodels.syntax.expressions import plain_characters

    until, step = arguments.until, arguments.step or arguments.until / 100
    if until > step * MAX_ROWS:
        raise ModelError(f"--until {until:g} with --step {step:g} is over {MAX_ROWS:,} rows; take a longer step")
    model, count = _models(arguments)[1], max(1, math.ceil(until / step - 1e-9))
    shown = [name for name in dict.fromkeys(map(plain_characters, arguments.show)) if name not in model.states]
    summed = list(dict.fromkeys(map(plain_characters, arguments.cumulative)))
    if not {*shown, *summed} <= {*output_names(model)} and is_sbml(arguments.model):
        from hivmodels.toolbox.sbml.reading import read_sbml

        model = replace(model, definitions={**model.definitions, **read_sbml(Path(arguments.model)).aliases})
    for name in (*shown, *summed):
        output_formula(model, name)  # a misspelt name should not wait for the solver
    header = [*model.states, *shown, *(f"cumulative {name}" for name in summed)]
    if count * len(header) > MAX_NUMBERS:
        raise ModelError(
            f"{count:,} rows of {len(header)} columns are over the limit of {MAX_NUMBERS:,} numbers; take a longer step"
        )
    run = simulate(model, [*(float(f"{row * step:.15g}") for row in range(count)), until])
    columns = [run.times, run.values, *(run[name] for name in shown), *map(run.cumulative, summed)]
    # Names hold only letters, digits and _, so no cell needs quoting.
    np.savetxt(
        sys.stdout, np.column_stack(columns), fmt="%.12g", delimiter=",", header=",".join(["t", *header]), comments=""
    )


def run_report(arguments: argparse.Namespace) -> None:
    import matplotlib

    matplotlib.use("agg")  # never open a window
    from hivmodels.toolbox.output import write_whole
    from hivmodels.toolbox.report.contents import ReportContents
    from hivmodels.toolbox.report.page import report_html
    from hivmodels.toolbox.report.terminal import tally_text
    from hivmodels.toolbox.text import printable

    published, model = _models(arguments, is_analysed=True)
    sections = ReportContents(model, published, arguments.vary, arguments.until, arguments.search, arguments.at)
    write_whole(arguments.output, report_html(sections))
    if not model.infected:
        lacking = "the report has no R₀, and a claim that needs it is undetermined."
        warnings.warn(f"{lacking} {_question(model)}", stacklevel=2)
    verdicts = [claim.run().verdict for claim in sections.stated]
    tally = f" The file's claims: {tally_text(verdicts)}." if verdicts else ""
    # Not on standard output, where the page itself may have gone.
    print(f"Wrote {printable(str(arguments.output))}. Open it in a browser.{tally}", file=sys.stderr)


def run_fit(arguments: argparse.Namespace) -> None:
    import matplotlib

    matplotlib.use("agg")
    from hivmodels.toolbox.fitting.figures import fit_text
    from hivmodels.toolbox.fitting.fitting import fit

    found = fit(
        _models(arguments)[1],
        arguments.data,
        arguments.free,
        arguments.noise,
        origin=arguments.origin,
        time=arguments.time,
        column=arguments.column,
        where=arguments.where,
        counts=arguments.counts,
        starts=arguments.starts,
        seed=arguments.seed,
    )
    print(json.dumps(found.as_dict(), indent=2) if arguments.json else fit_text(found))
    if arguments.output:
        found.save(arguments.output)


def run_export(arguments: argparse.Namespace) -> None:
    from hivmodels.toolbox.saving import export

    export(_models(arguments)[1], arguments.output)


def run_import(arguments: argparse.Namespace) -> None:
    from hivmodels.toolbox.output import write_whole
    from hivmodels.toolbox.sbml.reading import read_sbml
    from hivmodels.toolbox.text import printable

    _protect_input(arguments)
    imported = read_sbml(Path(arguments.model), arguments.infected)
    write_whole(arguments.output, imported.text(_settings(arguments)))
    model = imported.model
    if arguments.json:
        summary = {
            "file": str(arguments.output),
            "name": model.name,
            "source": model.source,
            "states": model.states,
            "infected": model.infected,
            "parameters": list(model.parameters),
        }
        print(json.dumps(summary, indent=2))
    else:
        print(printable(f"Wrote {arguments.output}: {model.name}" + (f" ({model.source})." if model.source else ".")))
        print(f"The infected states are {', '.join(model.infected)}." if model.infected else f"{_question(model)}.")
