"""The arguments of each command."""

import argparse
import math
import textwrap
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hivmodels.toolbox import commands

#: Descriptions are wrapped to fit a terminal of 80 columns.
_HELP_WIDTH = 78


def _positive_number(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")


def _split_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _describe(description: str, *example: str) -> dict[str, Any]:
    """Return the keywords that give a parser its description, and an example whose lines are printed as they are."""
    paragraphs = [textwrap.fill(paragraph, _HELP_WIDTH) for paragraph in description.split("\n\n")]
    return {
        "description": "\n\n".join(paragraphs),
        "epilog": "\n  ".join(["example:", *example]),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
    }


#: The arguments that several commands take.
_SHARED: dict[str, dict[str, Any]] = {
    "--set": {
        "action": "append",
        "default": [],
        "metavar": "NAME=VALUE",
        "help": "give a parameter another value, as in mu=0.02; may be repeated",
    },
    "--infected": {
        "type": _split_names,
        "action": "extend",
        "metavar": "A,B",
        "help": "name the infected states, as in E,I; needed if the file does not name them, as with SBML",
    },
    "model": {
        "metavar": "MODEL",
        "help": "a model file (.toml), an SBML file (.xml), or one of the book's models, such as akinyemi",
    },
    "--vary": {
        "metavar": "PARAMETER",
        "help": "follow the equilibria as this parameter varies, and find their bifurcations",
    },
    "--at": {
        "type": float,
        "metavar": "T",
        "help": "if rates change with time, study the model with each rate held at its value at time T",
    },
    "--json": {"action": "store_true", "help": "print the result as JSON, for another program to read"},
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
    parser = argparse.ArgumentParser(
        prog="hivmodels",
        **_describe(
            "Simulate and analyse a compartmental model of an epidemic, and check what a paper says about it.\n\n"
            "Start with the example at the end, which analyses one of the book's models. To study a model of your "
            "own, type its equations into a model file, and give that file's name in place of akinyemi. The book's "
            'page "Model files and commands" shows how.\n\n'
            "Each command has its own help, as in: hivmodels simulate --help",
            "hivmodels analyse akinyemi",
        ),
    )
    subparsers = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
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

    errata = add_command(
        "errata",
        commands.run_errata,
        ["--json"],
        help="check a paper's formulas, numbers and theorems",
        **_describe(
            "Check what a paper says against its equations. Each claim gets a verdict, with the evidence: holds, "
            "false, gap (the result is true, but its printed proof fails) or undetermined. For a paper of your own, "
            "type what it says into a model file, under [claims] and [[theorems]].",
            "hivmodels errata akinyemi",
        ),
    )
    sources = "a model file, an SBML file, or one of the book's papers, such as akinyemi (default: all of its papers)"
    errata.add_argument("paper", metavar="PAPER", nargs="?", help=sources)

    add_command(
        "analyse",
        commands.run_analyse,
        [*model_flags, "--vary", "--at", "--json"],
        aliases=["analyze"],
        help="find R0, the equilibria and their stability",
        **_describe(
            "Find the reproduction number R0, the equilibria and their stability, and how strongly R0 depends on "
            "each parameter. Any claims and theorems in the model file are checked too. The equilibria come from a "
            "numerical search, which can miss one; the command prove lists them exactly.",
            "hivmodels analyse akinyemi --set alpha=0.6 --vary beta",
        ),
    )

    prove = add_command(
        "prove",
        commands.run_prove,
        [*model_flags, "--at", "--json"],
        help="prove or refute five standard theorems",
        **_describe(
            "Try to prove five theorems about a model: that solutions stay positive, that they are bounded, that "
            "each equilibrium is stable or unstable as listed, that the list is complete, and that one equilibrium "
            "is globally stable. Each theorem gets the verdict holds, false or undetermined.",
            "hivmodels prove akinyemi --certificate proof.json",
        ),
    )
    prove.add_argument(
        "--certificate", dest="output", type=Path, metavar="FILE", help="save the proofs, for verify to recheck"
    )

    verify = add_command(
        "verify",
        commands.run_verify,
        ["--set", "--infected", "--at", "--json"],
        help="recheck the proofs that prove saved",
        **_describe(
            "Recheck every step of a certificate, which is a file of proofs saved by the command prove, and show the "
            "model that it is about. The exit status is 0 if the certificate is valid, 1 if it is not, and 2 if it "
            "cannot be read.\n\n"
            "With --model, the options --set, --infected and --at apply to that model. Without it, --set alters "
            "the certificate's values before the check.",
            "hivmodels prove akinyemi --certificate proof.json",
            "hivmodels verify proof.json --model akinyemi",
        ),
    )
    verify.add_argument("certificate", type=Path, metavar="FILE", help="a file saved by prove --certificate")
    verify.add_argument("--model", metavar="MODEL", help="also check that the certificate is about this model")

    simulate = add_command(
        "simulate",
        commands.run_simulate,
        model_flags,
        help="solve the equations, and print a table",
        **_describe(
            "Solve a model's equations from time 0, and print the solution as comma-separated values (CSV), with a "
            "column for the time and one for each state. To save the table, end the command with > FILE.csv.",
            "hivmodels simulate akinyemi --until 50 --step 10 --show prevalence",
        ),
    )
    simulate.add_argument(
        "--until", type=_positive_number, required=True, metavar="T", help="the time at which to stop"
    )
    simulate.add_argument("--step", type=_positive_number, metavar="DT", help="the time between rows (default: T/100)")
    name_list: dict[str, Any] = {"type": _split_names, "action": "extend", "default": [], "metavar": "NAME,NAME"}
    simulate.add_argument(
        "--show", **name_list, help="add a column for each name: prevalence, incidence, a definition or a parameter"
    )
    simulate.add_argument(
        "--cumulative",
        **name_list,
        help="add a column for the integral of each name from time 0; incidence gives the infections so far",
    )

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
        help="write the results and figures as one web page",
        **_describe(
            "Write one HTML page with a model's equations, simulation, analysis and proofs, and the verdicts on "
            "any claims in its file. Open the page in a browser; it needs no network.",
            "hivmodels report akinyemi -o akinyemi.html",
        ),
    )
    report.add_argument(
        "--until", type=_positive_number, metavar="T", help="the end of the simulation (default: chosen from the model)"
    )
    report.add_argument(
        "--search", action="store_true", help="allow a slow search for a Lyapunov function, to prove global stability"
    )

    add_command(
        "export",
        commands.run_export,
        [*model_flags, "-o --output"],
        help="save a model as SBML, or as a model file",
        **_describe(
            "Save a model as SBML, the format in which other programs exchange models. If the name of the output "
            "ends in .toml, save it as a model file instead. That gives you a copy of one of the book's models to "
            "edit.",
            "hivmodels export akinyemi -o mine.toml",
        ),
    )

    importer = add_command(
        "import",
        commands.run_import,
        ["--set", "--infected", "-o --output", "--json"],
        help="turn an SBML file into a model file",
        **_describe(
            "Turn an SBML file, such as one from the BioModels database, into a model file that you can edit. SBML "
            "from other programs does not say which states are infected, so name them with --infected.",
            "hivmodels export akinyemi -o akinyemi.xml",
            "hivmodels import akinyemi.xml -o mine.toml",
        ),
    )
    importer.add_argument("model", metavar="FILE.xml", help="an SBML file, of Level 2 or 3")
    return parser
