"""Write a model to a file."""

import os
from pathlib import Path

from hivmodels.core.definition import define
from hivmodels.core.faithful import probe, require_same, typed_rates
from hivmodels.core.model import Model
from hivmodels.core.writing import model_data
from hivmodels.errors import ModelError
from hivmodels.toolbox.output import write_whole
from hivmodels.toolbox.toml import file_text


def export(model: Model, path: str | os.PathLike[str]) -> None:
    """Write the model as SBML or, if the name ends in .toml, as a model file.

    Parameters
    ----------
    model : Model
        The model to write.
    path : str or path
        Where to write it. A file of that name is replaced.

    Examples
    --------
    >>> hivmodels.export(hivmodels.load("udoo"), "udoo.xml")
    >>> hivmodels.load("udoo.xml").states == hivmodels.load("udoo").states
    True
    """
    if Path(path).suffix.lower() != ".toml":
        from hivmodels.toolbox.sbml.own import checked_sbml  # libSBML is slow to load

        write_whole(Path(path), checked_sbml(model))
    elif model.groups:
        raise ModelError("a model file cannot hold a model in proportions; export the one in counts")
    else:
        data = model_data(model)
        point = probe(model)
        require_same("writing the model file", typed_rates(define(**data), point), typed_rates(model, point))
        write_whole(Path(path), file_text(data))
