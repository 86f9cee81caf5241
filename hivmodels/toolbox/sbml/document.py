"""Open an SBML file with libSBML, once it is known to be harmless.

libSBML recurses over elements and submodels, and can crash or hang on a file that is deep enough. So Expat measures
the file first, and refuses any DOCTYPE, without which there are no entities to follow.
"""

import codecs
import re
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, NoReturn
from xml.parsers import expat

import libsbml

from hivmodels.core.textfile import read_bytes
from hivmodels.errors import ModelError

#: Annotations make a BioModels file tens of times larger than its model file.
MAX_BYTES = 10_000_000
MAX_DEPTH = 200
MAX_FORMULA_ELEMENTS = 20_000
MAX_ELEMENTS = 200_000
MAX_SUBMODELS = 200
#: libSBML's numbers for faults that leave the mathematics alone: in annotations, notes, metaids, SBO terms and units,
#: and lists that are empty.
_HARMLESS_ERRORS = {*range(10401, 10405), *range(10801, 10805), 10307, 10308, 10309, 10311, 20203, 20409, 21103, 21123}


def refuse(feature: str) -> NoReturn:
    raise ModelError(f"{feature} is not supported")


def read_text(path: Path) -> str:
    content = read_bytes(path, MAX_BYTES)
    if content.startswith((b"PK\x03\x04", b"\x1f\x8b")):  # zip and gzip
        raise ModelError("this is an archive, and not SBML; unpack it, and give the SBML file inside")
    encoding = _detect_encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeError:
        raise ModelError(
            f"the file is damaged, or is not SBML: it is not text in {encoding.removesuffix('-sig')}"
        ) from None


def _detect_encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "UTF-16"
    if 0 in content[:2]:  # UTF-16 without its mark
        return "UTF-16-LE" if content[0] else "UTF-16-BE"
    declared = re.match(
        rb"""\s*<\?xml[^>]*encoding=["'](iso-8859-[1-9]|iso-8859-15|windows-125\d)["']""", content[:200], re.I
    )
    return declared[1].decode() if declared else "UTF-8-sig"


def read_document(text: str) -> Any:
    """Return a libSBML document with one flat model. Keep hold of it, since it owns every object inside."""
    # The text is already decoded, so the encoding that its declaration names no longer applies.
    text = '<?xml version="1.0" encoding="UTF-8"?>' + re.sub(r"\A\s*<\?xml\s[^>]*\?>", "", text)
    scanner = _Scanner(text)
    document = libsbml.readSBMLFromString(text)
    if document.getLevel() == 1:
        raise ModelError("SBML Level 1 is not supported; convert the file to Level 2 or 3")
    _check_errors(document)
    if document.getModel() is None:
        raise ModelError("the SBML file holds no model")
    if "comp" in scanner.packages:
        _flatten(document, scanner.elements)
    return document


class _Scanner:
    """Checks that a text is XML, is SBML, and is within the limits."""

    def __init__(self, text: str) -> None:
        self.depth = 0
        self.elements = 0
        self.formula_start: int | None = None
        self.packages: set[str] = set()
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartDoctypeDeclHandler = self.refuse_doctype
        parser.StartElementHandler = self.start_element
        parser.EndElementHandler = self.end_element
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise ModelError(f"line {error.lineno}: the file is damaged, or is not SBML: {cause}") from None

    def refuse_doctype(self, name: str, *_: object) -> None:
        if name.lower() == "html":
            raise ModelError("this is a web page, and not SBML; download the model's own file")
        raise ModelError("the file has a DOCTYPE, which SBML does not use; no entity or link in a file is followed")

    def start_element(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(" ")[2]
        if not self.elements:
            self.check_root(tag, attributes)
        self.depth += 1
        self.elements += 1
        if tag == "externalModelDefinition":
            raise ModelError("an external model definition is not supported; no link in a file is followed")
        if tag == "math" and self.formula_start is None:
            self.formula_start = self.elements
        if self.depth > MAX_DEPTH:
            raise ModelError(f"the elements are nested deeper than the limit of {MAX_DEPTH}")
        if self.elements > MAX_ELEMENTS:
            raise ModelError(f"the file has more than the limit of {MAX_ELEMENTS:,} elements")
        if self.formula_start and self.elements - self.formula_start > MAX_FORMULA_ELEMENTS:
            raise ModelError(f"a formula has more than the limit of {MAX_FORMULA_ELEMENTS:,} elements")

    def end_element(self, name: str) -> None:
        self.depth -= 1
        if name.rpartition(" ")[2] == "math":
            self.formula_start = None

    def check_root(self, tag: str, attributes: dict[str, str]) -> None:
        if tag != "sbml":
            raise ModelError(f"the file is XML but not SBML: it starts with <{tag[:40]}>, and not <sbml>")
        for name, value in attributes.items():
            if name.endswith(" required"):
                known = re.search(r"/level3/version\d/(\w+)/version", name)
                package = known[1] if known else name.split()[0][:100]
                self.packages.add(package)
                # Flux balance calls itself optional, but its models have no rates.
                if package == "fbc" or (value.strip() in ("true", "1") and package != "comp"):
                    refuse(f"the SBML package {package!r}")


def _check_errors(document: Any) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and error.getErrorId() not in _HARMLESS_ERRORS:
            # The last line of a message is about this file, and the others quote the specification.
            lines = error.getMessage().strip().splitlines()
            detail = lines[-1] if lines else ""
            cause = error.getShortMessage().rstrip(".")
            if not detail.startswith("Reference"):
                cause += f" ({detail.strip()[:200]!r})"
            raise ModelError(f"line {error.getLine()}: the SBML is not valid: {cause}")


def _flatten(document: Any, elements: int) -> None:
    """Write out the submodels of the comp package, by libSBML's converter."""

    def submodels_of(model: Any) -> list[str]:
        plugin = model.getPlugin("comp")
        return [submodel.getModelRef() for submodel in plugin.getListOfSubmodels()] if plugin else []

    plugin = document.getPlugin("comp")
    if plugin is None:
        refuse("this version of the SBML package 'comp'")
    uses: dict[str, list[str]] = {}
    for model in (document.getModel(), *plugin.getListOfModelDefinitions()):
        uses.setdefault(model.getId(), []).extend(submodels_of(model))
    copies: dict[str, int] = {}
    for name in _submodels_first(uses):
        copies[name] = 1 + sum(copies[part] for part in uses.get(name, ()))
        if copies[name] > MAX_SUBMODELS or copies[name] * elements > 5 * MAX_ELEMENTS:
            raise ModelError("with its submodels written out, the model is too large")
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        _check_errors(document)
        raise ModelError("libSBML could not flatten the submodels of the comp package")


def _submodels_first(uses: dict[str, list[str]]) -> Iterable[str]:
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError:
        raise ModelError("a submodel contains itself") from None
