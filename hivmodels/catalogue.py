"""Find the bundled papers and models. A paper is a folder in `papers`, and its models are its TOML files."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path

from hivmodels.claims.ledger import Claim, as_claim
from hivmodels.claims.placing import find_unplaced_rows, read_rows
from hivmodels.core.definition import with_infected
from hivmodels.core.model import Model
from hivmodels.core.modelfile import read_model
from hivmodels.errors import ModelError, check_keys, locating_errors, unknown

_PAPERS = Path(__file__).parent / "papers"
#: An invented manuscript, which the book uses to show a model file.
EXAMPLE = Path(__file__).parent / "example.toml"


def paper_names() -> list[str]:
    return sorted({path.parent.name for path in model_files().values()})


def model_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_PAPERS.glob("*/*.toml"), key=lambda path: path.stem)}


def load(source: str | os.PathLike[str], infected: str | Sequence[str] | None = None) -> Model:
    """The bundled model of this name, or the model in this model file or SBML file.

    A bundled model comes without the claims in its file. They belong to its paper's ledger.

    Parameters
    ----------
    source : str or path
        Such as "udoo", "model.toml" or "model.xml".
    infected : str or list of str, optional
        The infected states, as a list or as "E,I", in place of any that the model has.

    Returns
    -------
    Model

    Examples
    --------
    >>> model = hivmodels.load("abdulrahman")
    >>> model.infected
    ('I_U', 'I_F', 'T_U', 'T_F', 'A_U', 'A_F')
    """
    if isinstance(infected, str):
        infected = [name.strip() for name in infected.split(",") if name.strip()]
    path = Path(source)
    if isinstance(source, str) and source in model_files():
        model = _bundled(source).set()  # a copy, so that no caller can spoil the next one's
        return model if infected is None else with_infected(model, infected)
    if _is_bare_name(path):
        raise ModelError(f"there is no such file, and {unknown('model', str(source), model_files())}")
    if is_sbml(source):
        from hivmodels.toolbox.sbml.reading import read_sbml  # libSBML is slow to load

        return read_sbml(path, infected).model
    return read_model(path, infected)


def is_sbml(source: str | os.PathLike[str]) -> bool:
    """Whether a file is meant as SBML: by its suffix, or because it starts as XML does and TOML cannot."""
    if isinstance(source, str) and source in model_files():
        return False
    if Path(source).suffix.lower() in (".xml", ".sbml", ".omex"):
        return True
    if os.path.isfile(source):  # a pipe can be read only once
        with suppress(OSError), open(source, "rb") as file:
            start = file.read(1000).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")  # byte-order marks and white space
            return start.startswith(b"<")
    return False


def _is_bare_name(path: Path) -> bool:
    """Whether this looks like the name of something bundled, and not like a file."""
    return not os.path.lexists(path) and not path.suffix and len(path.parts) < 2


@cache
def read_bundled(name: str) -> Model:
    """Read a bundled model's file, with its claims and theorems."""
    check_keys([name], model_files(), kind="model")
    return read_model(model_files()[name])


@cache
def _bundled(name: str) -> Model:
    return replace(read_bundled(name), claims={}, theorems=())


@cache  # so that each check runs once, however often a page shows its row
def claims(paper: str) -> tuple[Claim, ...]:
    """A bundled paper's ledger, not yet checked: the rows of its claims.py, then any others in its model files."""
    check_keys([paper], paper_names(), kind="paper")
    ledger: list[Claim] = []
    if (_PAPERS / paper / "claims.py").exists():
        ledger += map(as_claim, import_module(f"hivmodels.papers.{paper}.claims").CLAIMS)
    for name, path in model_files().items():
        if path.parent.name != paper:
            continue
        with locating_errors(path.name):
            rows = find_unplaced_rows(name, read_bundled(name), ledger)
        if name != paper:  # a paper's second model may have the same keys as its first
            rows = [replace(row, location=f"{row.location}, {name}") for row in rows]
        ledger += rows
    return tuple(ledger)


def load_ledger(source: str | os.PathLike[str]) -> Sequence[Claim]:
    """Load the ledger of a bundled paper, a bundled model, a model file or an SBML file. It is not yet checked."""
    if isinstance(source, str) and source in paper_names():
        return claims(source)
    if isinstance(source, str) and source in model_files():
        model = read_bundled(source)
    elif _is_bare_name(Path(source)):
        names = sorted({*paper_names(), *model_files()})
        raise ModelError(f"there is no such file, and {unknown('paper', str(source), names)}")
    else:
        model = load(source)
    with locating_errors(str(source)):
        return list(read_rows(model).values())
