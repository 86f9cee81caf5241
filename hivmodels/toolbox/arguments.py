"""The arguments of each command."""

import argparse
import math
from pathlib import Path
from typing import Any

from hivmodels.toolbox import commands


def command_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="hivmodels", description="Analyse and check epidemic models.")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    settings = argparse.ArgumentParser(add_help=False)
    settings.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="change a parameter; may be repeated"
    )
    infected = argparse.ArgumentParser(add_help=False)
    infected.add_argument(
        "--infected", type=_names, action="extend", metavar="A,B", help="the infected states, which SBML does not name"
    )
    model = argparse.ArgumentParser(add_help=False, parents=[settings, infected])
    model.add_argument("model", metavar="MODEL", help="a model file, an SBML file, or a bundled name such as udoo")
    vary = argparse.ArgumentParser(add_help=False)
    vary.add_argument("--vary", metavar="PARAMETER", help="follow the equilibria as this parameter varies")
    at = argparse.ArgumentParser(add_help=False)
    at.add_argument("--at", type=float, metavar="T", help="freeze the rates at this time, for the analysis")
    as_json = argparse.ArgumentParser(add_help=False)
    as_json.add_argument("--json", action="store_true", help="print JSON")

    errata = subparsers.add_parser("errata", parents=[as_json], help="check the claims of the bundled papers")
    errata.add_argument("paper", metavar="PAPER", nargs="?", help="one paper, such as abdulrahman (default: all)")
    errata.set_defaults(run=commands.run_errata)

    analyse = subparsers.add_parser(
        "analyse", aliases=["analyze"], parents=[model, vary, at, as_json], help="R0, equilibria and stability"
    )
    analyse.set_defaults(run=commands.run_analyse)

    prove = subparsers.add_parser("prove", parents=[model, at, as_json], help="prove or refute the standard theorems")
    prove.add_argument("--certificate", dest="output", type=Path, metavar="FILE", help="save the proofs, as JSON")
    prove.set_defaults(run=commands.run_prove)

    verify = subparsers.add_parser(
        "verify", parents=[settings, infected, at, as_json], help="recheck a saved certificate"
    )
    verify.add_argument("certificate", type=Path, metavar="FILE", help="a file from prove --certificate")
    verify.add_argument("--model", metavar="MODEL", help="fail unless the certificate is about this model")
    verify.set_defaults(run=commands.run_verify)

    simulate = subparsers.add_parser("simulate", parents=[model], help="solve the model and print CSV")
    simulate.add_argument("--until", type=_positive, required=True, metavar="T", help="the last time")
    simulate.add_argument("--step", type=_positive, metavar="DT", help="time between rows (default: T/100)")
    names: dict[str, Any] = {"type": _names, "action": "extend", "default": [], "metavar": "NAME,NAME"}
    simulate.add_argument("--show", **names, help="add columns for definitions, incidence or prevalence")
    simulate.add_argument("--cumulative", **names, help="add columns for their integrals from time 0")
    simulate.set_defaults(run=commands.run_simulate)

    fit = subparsers.add_parser("fit", parents=[model, as_json], help="estimate parameters from data, with intervals")
    fit.add_argument("data", type=Path, metavar="DATA.csv", help="time, then columns named after states or definitions")
    fit.add_argument("--free", **names, required=True, help="the parameters to estimate")
    kinds = "normal (default), lognormal, poisson, negative-binomial or binomial; a bare kind is for the other columns"
    fit.add_argument("--noise", action="append", metavar="[OUTPUT=]KIND", help=kinds)
    fit.add_argument("--time", metavar="HEADING", help="the column that holds the time (default: the first)")
    fit.add_argument("--column", action="append", metavar="OUTPUT=HEADING", help="fit this column, and ignore others")
    fit.add_argument("--where", action="append", metavar="HEADING=VALUE", help="use only these rows")
    fit.add_argument(
        "--counts",
        choices=["during", "ending", "through"],
        help="a count is for its label's period, up to it, or through that day",
    )
    fit.add_argument("--origin", metavar="WHEN", help="the year or date that is time 0")
    fit.add_argument("--starts", type=int, default=8, metavar="N", help="the number of searches (default: 8)")
    fit.add_argument("--seed", type=int, default=0, metavar="N", help="chooses their starts (default: 0)")
    fit.add_argument("-o", "--output", type=Path, metavar="FILE.html", help="also write a page with the figures")
    fit.set_defaults(run=commands.run_fit)

    output = argparse.ArgumentParser(add_help=False)
    output.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="the file to write")
    report = subparsers.add_parser(
        "report", parents=[model, vary, at, output], help="write the analysis as one HTML page"
    )
    report.add_argument("--until", type=_positive, metavar="T", help="the end of the simulation (default: chosen)")
    report.add_argument("--search", action="store_true", help="search for a Lyapunov function even if that is slow")
    report.set_defaults(run=commands.run_report)
    subparsers.add_parser("export", parents=[model, output], help="write the model as SBML").set_defaults(
        run=commands.run_export
    )

    importer = subparsers.add_parser(
        "import", parents=[settings, infected, output, as_json], help="write an SBML file as a model file to edit"
    )
    importer.add_argument("model", metavar="FILE.xml", help="an SBML file, of Level 2 or 3")
    importer.set_defaults(run=commands.run_import)
    return parser


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]
