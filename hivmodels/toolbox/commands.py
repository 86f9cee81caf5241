"""What each command does. Heavy imports wait until a command needs them, so that `--help` is immediate."""

import argparse
import json
import math
import os
import re
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hivmodels.errors import ModelError

if TYPE_CHECKING:
    from hivmodels.core.model import Model

#: Limits on the table that `simulate` prints.
MAX_ROWS = 2_000_000
MAX_NUMBERS = 50_000_000


def _parse_set_options(arguments: argparse.Namespace) -> dict[str, str]:
    values = {}
    for setting in arguments.set:
        name, equals, value = setting.partition("=")
        if not equals:
            raise ModelError(f"--set {setting!r} has no value; write NAME=VALUE, as in mu=0.02")
        if re.match(r"[^{(]*,\s*\w+\s*=", value):
            raise ModelError(
                f"--set {setting!r} has several values; give --set once for each, as in --set a=1 --set b=2"
            )
        if value.strip().lstrip("+-").lower() in ("nan", "inf", "infinity"):
            raise ModelError(f"--set {setting!r}: the value must be a finite number")
        values[name.strip()] = value
    return values


def _load_models(arguments: argparse.Namespace, is_analysed: bool = False) -> tuple["Model", "Model"]:
    """The model as its file gives it, and with the --set values."""
    from hivmodels.catalogue import is_sbml, load
    from hivmodels.errors import locating_errors

    values = _parse_set_options(arguments)
    model = load(arguments.model, arguments.infected)
    _protect_input(arguments)
    # Part of a report can do without infected states, so a model file that names none gets that part.
    if is_analysed and not model.infected and (arguments.run is not run_report or is_sbml(arguments.model)):
        raise ModelError(_ask_for_infected(model))
    if is_analysed:
        _warn_of_alike_names(model)
    with locating_errors("--set"):
        return model, model.set(**values)


def _warn_of_alike_names(model: "Model") -> None:
    from hivmodels.syntax.notation import latex_name

    first_printed_as: dict[str, str] = {}
    for name in (*model.states, *model.parameters):
        first = first_printed_as.setdefault(latex_name(name), name)
        if first != name:
            warnings.warn(f"{first} and {name} are different, but formulas print them alike; rename one", stacklevel=3)


def _protect_input(arguments: argparse.Namespace) -> None:
    """Refuse to write the output over the model file or the data file."""
    output = getattr(arguments, "output", None)
    for kind in ("model", "data"):
        source = getattr(arguments, kind, None)
        if output and source and os.path.exists(output) and os.path.exists(source) and output.samefile(source):
            raise ModelError(f"{output} is the {kind} file itself; choose another name")


def _ask_for_infected(model: "Model") -> str:
    from hivmodels.toolbox.text import printable

    meanings = {name: printable(model.note(name).meaning[:60]) for name in model.states}
    states = ", ".join(f"{name} ({meaning})" if meaning else name for name, meaning in meanings.items())
    return (
        f"R₀ has no meaning without infected states. The states are {states}. Which are infected? "
        'Name them with --infected A,B, or in a model file with infected = ["A", "B"]'
    )


def _freeze_rates(model: "Model", arguments: argparse.Namespace) -> "Model":
    return model if arguments.at is None else model.at(arguments.at)


def run_errata(arguments: argparse.Namespace) -> None:
    from hivmodels.catalogue import load_ledger, paper_names
    from hivmodels.claims.ledger import NO_CLAIMS
    from hivmodels.toolbox.report.terminal import errata_text
    from hivmodels.toolbox.text import printable

    sources = paper_names() if arguments.paper is None else [arguments.paper]
    rows = []
    for source in sources:
        ledger = load_ledger(source)
        if not ledger:
            # Standard output must stay valid JSON.
            print(f"{printable(source)}: {NO_CLAIMS}", file=sys.stderr if arguments.json else sys.stdout)
        for claim in ledger:
            row: dict[str, Any] = {"paper": printable(Path(source).stem), **claim.as_row()}
            if not arguments.json:
                row["is_remark"] = claim.is_remark
            rows.append(row)
    if arguments.json:
        print(json.dumps(rows, indent=2))
    elif rows:
        print(errata_text(rows))


def run_analyse(arguments: argparse.Namespace) -> None:
    from hivmodels.analyses.analysis import analyse_baseline
    from hivmodels.analyses.baseline import Baseline
    from hivmodels.claims.stated import stated_claims
    from hivmodels.display.sentences import values_set
    from hivmodels.toolbox.report.terminal import analysis_text, claims_text, mark_ignored_values

    published, model = _load_models(arguments, is_analysed=True)
    claims = stated_claims(published)
    changes = values_set(published, model)
    model = _freeze_rates(model, arguments)
    baseline = Baseline.of(model)
    analysis = analyse_baseline(model, baseline, arguments.vary)
    rows = [claim.as_row() for claim in claims]
    if arguments.json:
        summary = analysis.as_dict()
        if rows:
            summary["claims"] = [mark_ignored_values(row, changes) for row in rows]
        print(json.dumps(summary, indent=2))
    else:
        print(analysis_text(analysis, baseline))
        if rows:
            print(f"\n{claims_text(rows, changes)}")


def run_prove(arguments: argparse.Namespace) -> None:
    from hivmodels.proofs.search.proving import prove
    from hivmodels.toolbox.output import write_whole
    from hivmodels.toolbox.report.proof_text import proof_text

    _, model = _load_models(arguments, is_analysed=True)
    proof = prove(_freeze_rates(model, arguments))
    print(json.dumps(proof.as_dict(), indent=2) if arguments.json else proof_text(proof))
    if arguments.output:
        write_whole(arguments.output, proof.certificate_text())


def run_verify(arguments: argparse.Namespace) -> int:
    from hivmodels.proofs.verifier.certificate import read_certificate, verify, with_parameters
    from hivmodels.toolbox.report.proof_text import proof_text
    from hivmodels.toolbox.text import printable

    certificate = read_certificate(arguments.certificate)
    if arguments.model is not None:
        _, model = _load_models(arguments)
        verification = verify(certificate, _freeze_rates(model, arguments))
    elif arguments.at is not None or arguments.infected is not None:
        raise ModelError("--at and --infected describe a model to compare with; name it with --model")
    else:
        verification = verify(with_parameters(certificate, _parse_set_options(arguments)))
    if arguments.json:
        if verification.proof:
            outcome = verification.proof.as_dict() | {"model": verification.proof.certificate["model"]}
        else:
            outcome = {"reason": verification.reason}
        print(json.dumps({"valid": verification.valid} | outcome, indent=2))
    elif verification.proof:
        heading = "The certificate is valid."
        if arguments.model is not None:
            heading += f" It is about {printable(arguments.model)}, at the values below."
        print(heading, proof_text(verification.proof, with_model=True), sep="\n\n")
    else:
        print(f"The certificate is not valid: {printable(verification.reason)}.")
    return 0 if verification else 1


def run_simulate(arguments: argparse.Namespace) -> None:
    import numpy as np

    from hivmodels.catalogue import is_sbml
    from hivmodels.solvers.outputs import output_formula, output_names
    from hivmodels.solvers.simulation import simulate
    from hivmodels.syntax.expressions import plain_characters

    until = arguments.until
    step = arguments.step or until / 100
    if until > step * MAX_ROWS:
        raise ModelError(f"--until {until:g} with --step {step:g} is over {MAX_ROWS:,} rows; take a longer step")
    _, model = _load_models(arguments)
    count = max(1, math.ceil(until / step - 1e-9))
    shown = [name for name in dict.fromkeys(map(plain_characters, arguments.show)) if name not in model.states]
    summed = list(dict.fromkeys(map(plain_characters, arguments.cumulative)))
    if not {*shown, *summed} <= {*output_names(model)} and is_sbml(arguments.model):
        from hivmodels.toolbox.sbml.reading import read_sbml

        aliases = read_sbml(Path(arguments.model)).aliases
        model = replace(model, definitions={**model.definitions, **aliases})
    for name in (*shown, *summed):
        output_formula(model, name)  # a misspelt name should not wait for the solver
    header = [*model.states, *shown, *(f"cumulative {name}" for name in summed)]
    if count * len(header) > MAX_NUMBERS:
        raise ModelError(
            f"{count:,} rows of {len(header)} columns are over the limit of {MAX_NUMBERS:,} numbers; take a longer step"
        )
    times = [float(f"{row * step:.15g}") for row in range(count)]  # so that 3 × 0.1 is 0.3
    run = simulate(model, [*times, until])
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

    published, model = _load_models(arguments, is_analysed=True)
    sections = ReportContents(model, published, arguments.vary, arguments.until, arguments.search, arguments.at)
    write_whole(arguments.output, report_html(sections))
    if not model.infected:
        lacking = "the report has no R₀, and a claim that needs it is undetermined."
        warnings.warn(f"{lacking} {_ask_for_infected(model)}", stacklevel=2)
    verdicts = [claim.run().verdict for claim in sections.stated]
    summary = f" The file's claims: {tally_text(verdicts)}." if verdicts else ""
    # Not on standard output, where the page itself may have gone.
    print(f"Wrote {printable(str(arguments.output))}. Open it in a browser.{summary}", file=sys.stderr)


def run_fit(arguments: argparse.Namespace) -> None:
    import matplotlib

    matplotlib.use("agg")
    from hivmodels.toolbox.fitting.figures import fit_text
    from hivmodels.toolbox.fitting.fitting import fit

    _, model = _load_models(arguments)
    result = fit(
        model,
        arguments.data,
        arguments.free,
        arguments.noise,
        origin=arguments.origin,
        time=arguments.time,
        column=arguments.column,
        where=arguments.where,
        counts=arguments.counts,
        sum=arguments.sum,
        starts=arguments.starts,
        seed=arguments.seed,
    )
    print(json.dumps(result.as_dict(), indent=2) if arguments.json else fit_text(result))
    if arguments.output:
        result.save(arguments.output)


def run_export(arguments: argparse.Namespace) -> None:
    from hivmodels.toolbox.saving import export

    _, model = _load_models(arguments)
    export(model, arguments.output)


def run_import(arguments: argparse.Namespace) -> None:
    from hivmodels.toolbox.output import write_whole
    from hivmodels.toolbox.sbml.reading import read_sbml
    from hivmodels.toolbox.text import printable

    _protect_input(arguments)
    imported = read_sbml(Path(arguments.model), arguments.infected)
    write_whole(arguments.output, imported.text(_parse_set_options(arguments)))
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
        source = f" ({model.source})" if model.source else ""
        print(printable(f"Wrote {arguments.output}: {model.name}{source}."))
        if model.infected:
            print(f"The infected states are {', '.join(model.infected)}.")
        else:
            print(f"{_ask_for_infected(model)}.")
