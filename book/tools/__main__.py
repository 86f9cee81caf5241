"""The command line."""

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path

from hivmodels.errors import ModelError

from .build import build
from .errors import BookError, UsageError
from .lab import lab
from .lint import lint
from .pages import ROOT, find
from .rerun import rerun


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m book.tools", description="Run, build, print and lint the book.")
    commands = parser.add_subparsers(dest="command", required=True)

    command = commands.add_parser("build", help="run the notebooks that changed and build the site")
    command.add_argument("--only", nargs="+", default=[], metavar="PAGE", help="preview these pages alone")
    command.add_argument("--out", type=Path, metavar="DIR", help="default: _build/html, or _build/preview/PAGE")

    command = commands.add_parser("pdf", help="build the site and print it as a book")
    command.add_argument("--site", type=Path, metavar="DIR", help="print this built site instead of building one")
    command.add_argument("--out", type=Path, metavar="FILE.pdf", help="default: _build/hivmodels.pdf")

    commands.add_parser("browser", help="say which browser prints the PDF and tests the site, or how to get one")

    command = commands.add_parser("rerun", help="run a chapter with other parameters into your own notebook")
    command.add_argument("chapter", help="for example, abdulrahman")
    command.add_argument("--set", nargs="+", action="extend", default=[], metavar="NAME=VALUE")
    command.add_argument("-o", "--output", type=Path, required=True, metavar="FILE.ipynb")

    command = commands.add_parser("lint", help="check style and types, in the code and the notebooks' cells")
    command.add_argument("--only", nargs="+", default=[], metavar="PAGE", help="check these pages alone")
    command.add_argument("--fix", action="store_true", help="apply ruff's fixes and formatting first")

    command = commands.add_parser("lab", help="open the chapters in JupyterLab, as notebooks in notebooks/")
    command.add_argument("options", nargs="*", help="JupyterLab's own options, after --")
    return parser


def _need_pdf_extra() -> None:
    """`make book` leaves these libraries out, so the modules that use them are imported only after this check."""
    if not all(find_spec(name) for name in ("playwright", "pypdf")):
        raise UsageError('the PDF\'s libraries are not installed. Run: pip install -c requirements.lock -e ".[pdf]"')


def _browser() -> str:
    _need_pdf_extra()
    from .browser import find_chromium

    return find_chromium()


def _pdf(site: Path | None, out: Path) -> None:
    _browser()  # before the build, which takes a minute
    from .pdf import pdf

    if site is None:
        site = build(ROOT, ROOT / "_build/html").parent
    print(f"Wrote {out}, {pdf(site, out)} pages")


def main(argv: list[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    try:
        if args.command == "build":
            default = f"preview/{Path(args.only[0]).stem}" if args.only else "html"
            index = build(ROOT, (args.out or ROOT / "_build" / default).resolve(), args.only)
            print(f"The book is built. Open {index}")
        elif args.command == "pdf":
            _pdf(args.site, args.out or ROOT / "_build/hivmodels.pdf")
        elif args.command == "browser":
            print(_browser())
        elif args.command == "rerun":
            rerun(find(ROOT, args.chapter), args.set, args.output)
            print(f"Wrote {args.output}")
        elif args.command == "lint":
            lint(args.only, fix=args.fix)
        else:
            return lab(args.options)
    except (BookError, ModelError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return error.status if isinstance(error, BookError) else UsageError.status
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
