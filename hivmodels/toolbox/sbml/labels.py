"""What an SBML file says about its model: the title, the citation, the unit of time, and our own annotation."""

import math
import re
from typing import Any
from urllib.parse import unquote

import libsbml

from hivmodels.toolbox.sbml.export import NAMESPACE

_SECONDS = {"minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800, "months": 2_629_800, "years": 31_557_600}
_REFERENCES = {
    r"biomodels\.db[/:](BIOMD\d+)": "BioModels ",
    r"biomodels\.db[/:](MODEL\d+)": "BioModels ",
    r"pubmed[/:](\d+)": "PubMed ",
    r"doi(?:\.org)?[/:](10\.\S+)": "doi:",
    r"arxiv[/:](\S+)": "arXiv:",
    r"isbn[/:](?:ISBN:)?([\dX-]+)": "ISBN ",
}


def title(model: Any) -> str:
    return " ".join((model.getName() or model.getId()).split())


def citation(model: Any) -> str:
    """Return the references that the model is, or is described by. Those that it was derived from are left out."""
    links = []
    for term in map(model.getCVTerm, range(model.getNumCVTerms())):
        is_model_link = term.getModelQualifierType() in (libsbml.BQM_IS, libsbml.BQM_IS_DESCRIBED_BY)
        is_biology_link = term.getBiologicalQualifierType() in (libsbml.BQB_IS, libsbml.BQB_IS_DESCRIBED_BY)
        if is_model_link or is_biology_link:
            links += [unquote(term.getResourceURI(number)) for number in range(term.getNumResources())]
    references = []
    for pattern, label in _REFERENCES.items():
        for link in links:
            match = re.search(pattern, link, re.IGNORECASE)
            if match:
                references.append(label + match[1])
    if any("BIOMD" in reference for reference in references):  # the other number is that of the submission
        references = [reference for reference in references if not reference.startswith("BioModels MODEL")]
    return "; ".join(dict.fromkeys(references))


def time_unit(model: Any) -> str:
    """Return the name of the unit of time, if known. Seconds give none: they are SBML's default, and seldom meant."""
    definition = model.getUnitDefinition(model.getTimeUnits() or "time")
    if definition is None or definition.getNumUnits() != 1:
        return ""
    unit = definition.getUnit(0)
    if not unit.isSecond() or unit.getExponentAsDouble() != 1 or abs(unit.getScale()) > 20:
        return ""
    length = unit.getMultiplier() * 10.0 ** unit.getScale()
    for name, seconds in _SECONDS.items():
        if math.isclose(length, seconds, rel_tol=0.02):
            return name
    return ""


def own_annotation(model: Any) -> str:
    """Return the model file that `export` put in, if there is one."""
    annotation = model.getAnnotation()
    count = annotation.getNumChildren() if annotation else 0
    for index in range(count):
        child = annotation.getChild(index)
        if child.getURI() == NAMESPACE:
            return "".join(child.getChild(number).getCharacters() for number in range(child.getNumChildren()))
    return ""
