"""Read an SBML file as a model, and as the text of a model file."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from sympy import Expr

from hivmodels.core.definition import define, with_infected
from hivmodels.core.description import Note, Value
from hivmodels.core.model import Model
from hivmodels.core.modelfile import MAX_BYTES
from hivmodels.core.writing import model_data
from hivmodels.errors import ModelError, locating_errors
from hivmodels.toolbox.sbml import labels
from hivmodels.toolbox.sbml.contents import Contents, read_contents
from hivmodels.toolbox.sbml.document import read_document, read_text
from hivmodels.toolbox.sbml.export import identifiers
from hivmodels.toolbox.sbml.own import aliases, exported_model, recover_if_unchanged
from hivmodels.toolbox.sbml.translation import translate
from hivmodels.toolbox.toml import Remarks, file_text


@dataclass(frozen=True)
class Imported:
    """An imported model. It and its model file are made from the same data, so the two cannot differ."""

    data: Mapping[str, Any]
    remarks: Remarks = field(default_factory=dict)
    #: Identifiers that the model itself has no use for, such as the reactions of our own export.
    aliases: Mapping[str, Expr] = field(default_factory=dict)

    @cached_property
    def model(self) -> Model:
        return define(**self.data)

    def text(self, values: Mapping[str, Value]) -> str:
        """Return the model file, with other values for these parameters."""
        data = dict(self.data)
        if values:
            with locating_errors("--set"):
                data["parameters"] = model_data(self.model.set(**values))["parameters"]
        text = file_text(data, self.remarks)
        if len(text.encode()) > MAX_BYTES:
            raise ModelError(f"the model file would be larger than the limit of {MAX_BYTES:,} bytes")
        return text


def read_sbml(path: Path, infected: Sequence[str] | None = None) -> Imported:
    """Read an SBML file. An unchanged export of ours gives back its own model, and any other file is translated."""
    with locating_errors(str(path)):
        document = read_document(read_text(path))
        sbml = document.getModel()
        contents = read_contents(sbml)
        original = exported_model(labels.own_annotation(sbml))
        recovered = recover_if_unchanged(original, contents) if original else None
        if recovered:
            data = model_data(recovered if infected is None else with_infected(recovered, infected))
            imported = Imported(data, aliases=aliases(recovered, contents))
        else:
            imported = _translate_afresh(sbml, contents, infected, original, path.stem)
        imported.model.validated()
        return imported


def _translate_afresh(
    sbml: Any, contents: Contents, infected: Sequence[str] | None, stale: Model | None, name: str
) -> Imported:
    """Translate the SBML's mathematics. `stale` is the model in our annotation, if the file was edited since export."""
    header: dict[str, Any] = {
        "name": labels.title(sbml) or name,
        "source": labels.citation(sbml),
        "time_unit": labels.time_unit(sbml),
    }
    notes: dict[str, Note] = {}
    if stale:
        warnings.warn(
            "the SBML has changed since hivmodels wrote it, so the model is read afresh from the SBML, and not from "
            "the model file stored in it; any claims, theorems, min, max, population and [new_infections] are left out",
            stacklevel=2,
        )
        ids = identifiers(stale)
        present = [
            state for state in stale.states if ids[state] in contents.species and ids[state] not in contents.rules
        ]
        if infected is None:
            infected = [ids[state] for state in stale.infected if state in present]
        notes = {ids[key]: Note(note.meaning, note.unit, note.source) for key, note in stale.notes.items()}
        header["source"] = header["source"] or stale.source
        header["time_unit"] = header["time_unit"] or stale.time_unit
        header["not_people"] = [ids[state] for state in stale.not_people if state in present]
    data, remarks = translate(contents, infected or (), notes)
    return Imported(data | header, remarks)
