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
from hivmodels.toolbox.sbml.own import aliases, exported_model, if_unchanged
from hivmodels.toolbox.sbml.translation import translate
from hivmodels.toolbox.toml import Remarks, file_text


@dataclass(frozen=True)
class Imported:
    """The model is defined from the same data as the file is written from, so the two cannot differ."""

    data: Mapping[str, Any]
    remarks: Remarks = field(default_factory=dict)
    #: Identifiers that the model itself has no use for, such as the reactions of our own export.
    aliases: Mapping[str, Expr] = field(default_factory=dict)

    @cached_property
    def model(self) -> Model:
        return define(**self.data)

    def text(self, values: Mapping[str, Value]) -> str:
        """The model file, with other values for these parameters."""
        data = dict(self.data)
        if values:
            with locating_errors("--set"):
                data["parameters"] = model_data(self.model.set(**values))["parameters"]
        text = file_text(data, self.remarks)
        if len(text.encode()) > MAX_BYTES:
            raise ModelError(f"the model file would be larger than the limit of {MAX_BYTES:,} bytes")
        return text


def read_sbml(path: Path, infected: Sequence[str] | None = None) -> Imported:
    with locating_errors(str(path)):
        document = read_document(read_text(path))
        sbml = document.getModel()
        contents, original = read_contents(sbml), exported_model(labels.own_annotation(sbml))
        if original and (same := if_unchanged(original, contents)):
            data = model_data(same if infected is None else with_infected(same, infected))
            imported = Imported(data, aliases=aliases(same, contents))
        else:
            imported = _translated(sbml, contents, infected, original, path.stem)
        imported.model.validated()
        return imported


def _translated(
    sbml: Any, contents: Contents, infected: Sequence[str] | None, stale: Model | None, name: str
) -> Imported:
    top: dict[str, Any] = {
        "name": labels.title(sbml) or name,
        "source": labels.citation(sbml),
        "time_unit": labels.time_unit(sbml),
    }
    notes: dict[str, Note] = {}
    if stale:
        warnings.warn(
            "the SBML has changed since hivmodels wrote it, so its mathematics is read afresh; any claims, limits and "
            "[new_infections] are left out",
            stacklevel=2,
        )
        ids = identifiers(stale)
        present = [x for x in stale.states if ids[x] in contents.species and ids[x] not in contents.rules]
        infected = [ids[x] for x in stale.infected if x in present] if infected is None else infected
        notes = {ids[x]: Note(note.meaning, note.unit, note.source) for x, note in stale.notes.items()}
        top |= {"source": top["source"] or stale.source, "time_unit": top["time_unit"] or stale.time_unit}
        top["not_people"] = [ids[x] for x in stale.not_people if x in present]
    data, remarks = translate(contents, infected or (), notes)
    return Imported(data | top, remarks)
