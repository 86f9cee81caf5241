"""Find the bundled papers and models. A paper is a subpackage of `papers`; its models are its TOML files."""

import tomllib
from functools import cache
from importlib import import_module
from pathlib import Path

from hivmodels.definition import define
from hivmodels.errors import ModelError, unknown
from hivmodels.ledger import Claim
from hivmodels.model import Model

_PAPERS = Path(__file__).parent / "papers"


def paper_names() -> list[str]:
    return sorted(path.parent.name for path in _PAPERS.glob("*/claims.py"))


def model_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_PAPERS.glob("*/*.toml"), key=lambda path: path.stem)}


@cache
def load(name: str) -> Model:
    """The bundled model of this name."""
    if name not in model_files():
        raise ModelError(unknown("model", name, model_files()))
    return define(**tomllib.loads(model_files()[name].read_text(encoding="utf-8")))


def claims(paper: str) -> tuple[Claim, ...]:
    """A bundled paper's ledger, not yet checked."""
    if paper not in paper_names():
        raise ModelError(unknown("paper", paper, paper_names()))
    return tuple(import_module(f"hivmodels.papers.{paper}.claims").CLAIMS)
