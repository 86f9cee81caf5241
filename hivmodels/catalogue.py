"""Find the bundled papers and models. A paper is a subpackage of `papers`; its models are its TOML files."""

import os
from functools import cache
from importlib import import_module
from pathlib import Path

from hivmodels.checks.ledger import Claim
from hivmodels.core.model import Model
from hivmodels.core.modelfile import read_model
from hivmodels.errors import ModelError, unknown

_PAPERS = Path(__file__).parent / "papers"
#: An invented manuscript, which the book uses to show a model file.
EXAMPLE = Path(__file__).parent / "example.toml"


def paper_names() -> list[str]:
    return sorted(path.parent.name for path in _PAPERS.glob("*/claims.py"))


def model_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_PAPERS.glob("*/*.toml"), key=lambda path: path.stem)}


def load(source: str | os.PathLike[str]) -> Model:
    """The bundled model of this name, or the model in this file."""
    if isinstance(source, str) and source in model_files():
        return _bundled(source).set()  # a copy, so that no caller can spoil the next one's
    path = Path(source)
    if not os.path.lexists(path) and not path.suffix and len(path.parts) < 2:
        raise ModelError(f"there is no such file, and {unknown('model', str(source), model_files())}")
    return read_model(path)


@cache
def _bundled(name: str) -> Model:
    return read_model(model_files()[name])


def claims(paper: str) -> tuple[Claim, ...]:
    """A bundled paper's ledger, not yet checked."""
    if paper not in paper_names():
        raise ModelError(unknown("paper", paper, paper_names()))
    return tuple(import_module(f"hivmodels.papers.{paper}.claims").CLAIMS)
