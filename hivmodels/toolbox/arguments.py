"""The arguments of each command."""

import argparse
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hivmodels.toolbox import commands


def _positive_number(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")


def _split_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


#: The arguments that several commands take.
_SHARED: dict[str, dict[str, Any]] = {
    "--set": {
        "action": "append",
        "default": [],
        "metavar": "NAME=VALUE",
        "help": "change a parameter; may be repeated",
    },
    "--infected": {
        "type": _split_names,
        "action": "extend",
        "metavar": "A,B",
        "help": "the infected states, which SBML does not name",
    },
    "model": {"metavar": "MODEL", "help": "a model file, an SBML file, or a bundled name such as udoo"},
    "--vary": {"metavar": "PARAMETER", "help": "follow the equilibria as this parameter varies"},
    "--at": {"type": float, "metavar": "T", "help": "freeze the rates at this time, for the analysis"},
    "--json": {"action": "store_true", "help": "print JSON"},
    "-o --output": {"type": Path, "required": True, "metavar": "FILE", "help": "the file to write"},
}

_FIT_DESCRIPTION = """\
Estimate a model's parameters by maximum likelihood, with 95% intervals.

The data have a column of times, and columns named after the model's outputs:
"I" is the value of the state I, and "new I" counts those who enter it.

example:
  hivmodels fit sir.toml cases.csv --free beta,gamma --noise poisson

where cases.csv begins:
  day,new I
  1,12
  2,19
"""


def command_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="hivmodels", description="Analyse and check epidemic models.")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    model_flags = ["--set", "--infected", "model"]

    def add_command(
        name: str, run: Callable[..., int | None], shared: list[str], **details: Any
    ) -> argparse.ArgumentParser:
        """Add a command, with those arguments of `_SHARED` that `shared` names."""
        subparser = subparsers.add_parser(name, **details)
        subparser.set_defaults(run=run)
        for flags in shared:
            subparser.add_argument(*flags.split(), **_SHARED[flags])
        return subparser

    errata = add_command("errata", commands.run_errata, ["--json"], help="check the claims of a paper or a model file")
    sources = "a model file, an SBML file, or a bundled name such as udoo (default: all the bundled papers)"
    errata.add_argument("paper", metavar="PAPER", nargs="?", help=sources)

    add_command(
        "analyse",
        commands.run_analyse,
        [*model_flags, "--vary", "--at", "--json"],
        aliases=["analyze"],
        help="R0, equilibria and stability",
    )

    prove = add_command(
        "prove", commands.run_prove, [*model_flags, "--at", "--json"], help="prove or refute the standard theorems"
    )
    prove.add_argument("--certificate", dest="output", type=Path, metavar="FILE", help="save the proofs, as JSON")

    verify = add_command(
        "verify", commands.run_verify, ["--set", "--infected", "--at", "--json"], help="recheck a saved certificate"
    )
    verify.add_argument("certificate", type=Path, metavar="FILE", help="a file from prove --certificate")
    verify.add_argument("--model", metavar="MODEL", help="fail unless the certificate is about this model")

    simulate = add_command("simulate", commands.run_simulate, model_flags, help="solve the model and print CSV")
    simulate.add_argument("--until", type=_positive_number, required=True, metavar="T", help="the last time")
    simulate.add_argument("--step", type=_positive_number, metavar="DT", help="time between rows (default: T/100)")
    name_list: dict[str, Any] = {"type": _split_names, "action": "extend", "default": [], "metavar": "NAME,NAME"}
    simulate.add_argument("--show", **name_list, help="add columns for definitions, incidence or prevalence")
    simulate.add_argument("--cumulative", **name_list, help="add columns for their integrals from time 0")

    fit = add_command(
        "fit",
        commands.run_fit,
        [*model_flags, "--json"],
        help="estimate parameters from data, with intervals",
        description=_FIT_DESCRIPTION,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    fit.add_argument("data", type=Path, metavar="DATA.csv", help="a table of times and observations")
    fit.add_argument("--free", **name_list, required=True, help="the parameters to estimate; the others stay fixed")
    fit.add_argument(
        "--noise",
        action="append",
        metavar="[OUTPUT=]KIND",
        help="how the data scatter about the model: normal (default), lognormal, poisson, negative-binomial or "
        "binomial; write I=poisson to choose for one column only",
    )
    fit.add_argument("--time", metavar="HEADING", help="the column that holds the time (default: the first)")
    fit.add_argument(
        "--column",
        action="append",
        metavar="OUTPUT=HEADING",
        help="compare an output of the model with a column, as in 'new C=Cases', and ignore the other columns; if "
        "years run across the columns, the heading is 'value'; may be repeated",
    )
    fit.add_argument(
        "--where",
        action="append",
        metavar="HEADING=VALUE",
        help="use only the matching rows, as in Country=Kenya or year=1990..2005; may be repeated",
    )
    fit.add_argument("--sum", action="store_true", help="add up rows that have the same time, such as one for each sex")
    fit.add_argument(
        "--counts",
        choices=["during", "ending", "through"],
        help="which period a count covers: the one that its time names (during), the one since the row before "
        "(ending), or the one whose last day is its date (through)",
    )
    fit.add_argument("--origin", metavar="WHEN", help="the year or date that is the model's time 0, as in 2020-03-01")
    fit.add_argument(
        "--starts",
        type=int,
        default=8,
        metavar="N",
        help="the number of searches, each from its own guess (default: 8)",
    )
    fit.add_argument("--seed", type=int, default=0, metavar="N", help="the random seed for those guesses (default: 0)")
    fit.add_argument("-o", "--output", type=Path, metavar="FILE.html", help="also write a page with the figures")

    report = add_command(
        "report",
        commands.run_report,
        [*model_flags, "--vary", "--at", "-o --output"],
        help="write the analysis as one HTML page",
    )
    report.add_argument(
        "--until", type=_positive_number, metavar="T", help="the end of the simulation (default: chosen)"
    )
    report.add_argument("--search", action="store_true", help="search for a Lyapunov function even if that is slow")

    add_command("export", commands.run_export, [*model_flags, "-o --output"], help="write the model as SBML")

    importer = add_command(
        "import",
        commands.run_import,
        ["--set", "--infected", "-o --output", "--json"],
        help="write an SBML file as a model file to edit",
    )
    importer.add_argument("model", metavar="FILE.xml", help="an SBML file, of Level 2 or 3")
    return parser
