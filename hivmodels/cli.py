"""The `hivmodels` command. Heavy imports wait until a command needs them, so that `--help` is immediate."""

import argparse
import io
import json
import math
import os
import sys
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

from hivmodels.errors import ModelError

if TYPE_CHECKING:
    from hivmodels.model import Model

MAX_ROWS = 2_000_000


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8")  # Greek letters do not fit a Windows code page
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", UserWarning)
            arguments.run(arguments)
        sys.stdout.flush()
    except ModelError as error:
        print(f"hivmodels: error: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return 130
    for message in dict.fromkeys(str(warning.message) for warning in raised):
        print(f"hivmodels: warning: {message}", file=sys.stderr)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="hivmodels", description="Analyse and check epidemic models.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    model = argparse.ArgumentParser(add_help=False)
    model.add_argument("model", metavar="MODEL", help="the name of a bundled model, such as abdulrahman")
    model.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="change a parameter; may be repeated"
    )
    vary = argparse.ArgumentParser(add_help=False)
    vary.add_argument("--vary", metavar="PARAMETER", help="find the bifurcation in this parameter")
    as_json = argparse.ArgumentParser(add_help=False)
    as_json.add_argument("--json", action="store_true", help="print JSON")

    errata = commands.add_parser("errata", parents=[as_json], help="check the claims of the bundled papers")
    errata.add_argument("paper", metavar="PAPER", nargs="?", help="one paper, such as abdulrahman (default: all)")
    errata.set_defaults(run=_errata)

    analyse = commands.add_parser(
        "analyse", aliases=["analyze"], parents=[model, vary, as_json], help="R0, equilibria and stability"
    )
    analyse.set_defaults(run=_analyse)

    simulate = commands.add_parser("simulate", parents=[model], help="solve the model and print CSV")
    simulate.add_argument("--until", type=_positive, required=True, metavar="T", help="the last time")
    simulate.add_argument("--step", type=_positive, metavar="DT", help="time between rows (default: T/100)")
    simulate.set_defaults(run=_simulate)
    return parser


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")


def _model(arguments: argparse.Namespace) -> "Model":
    from hivmodels.catalogue import load
    from hivmodels.definition import place

    values = {}
    for setting in arguments.set:
        name, equals, value = setting.partition("=")
        if not equals:
            raise ModelError(f"--set {setting!r} has no value; write NAME=VALUE, as in mu=0.02")
        if value.strip().lstrip("+-").lower() in ("nan", "inf", "infinity"):
            raise ModelError(f"--set {setting!r}: the value must be a finite number")
        values[name.strip()] = value
    model = load(arguments.model)
    with place("--set"):
        return model.set(**values)


def _errata(arguments: argparse.Namespace) -> None:
    from hivmodels.catalogue import claims, paper_names
    from hivmodels.terminal import errata_text

    rows = [
        {"paper": paper, "location": claim.location, "statement": claim.statement, **vars(claim.run())}
        for paper in (paper_names() if arguments.paper is None else [arguments.paper])
        for claim in claims(paper)
    ]
    print(json.dumps(rows, indent=2) if arguments.json else errata_text(rows))


def _analyse(arguments: argparse.Namespace) -> None:
    from hivmodels.analysis import analyse
    from hivmodels.terminal import analysis_text

    analysis = analyse(_model(arguments), arguments.vary)
    print(json.dumps(analysis.as_dict(), indent=2) if arguments.json else analysis_text(analysis))


def _simulate(arguments: argparse.Namespace) -> None:
    from hivmodels.simulation import simulate

    until, step = arguments.until, arguments.step or arguments.until / 100
    if until > step * MAX_ROWS:
        raise ModelError(f"--until {until:g} with --step {step:g} is over {MAX_ROWS:,} rows; take a longer step")
    times = [float(f"{row * step:.15g}") for row in range(max(1, math.ceil(until / step - 1e-9)))]
    run = simulate(_model(arguments), [*times, until])
    # Names hold only letters, digits and _, so no cell needs quoting.
    print(",".join(["t", *run.model.states]))
    for time, row in zip(run.times, run.values, strict=True):
        print(",".join(f"{number:.12g}" for number in (time, *row)))
