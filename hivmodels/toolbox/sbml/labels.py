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
    """The references that the model is, or is described by. Those that it was only derived from are left out."""
    links = [
        unquote(term.getResourceURI(number))
        for term in map(model.getCVTerm, range(model.getNumCVTerms()))
        if term.getModelQualifierType() in (libsbml.BQM_IS, libsbml.BQM_IS_DESCRIBED_BY)
        or term.getBiologicalQualifierType() in (libsbml.BQB_IS, libsbml.BQB_IS_DESCRIBED_BY)
        for number in range(term.getNumResources())
    ]
    found = [
        label + match[1]
        for pattern, label in _REFERENCES.items()
        for link in links
        if (match := re.search(pattern, link, re.IGNORECASE))
    ]
    if any("BIOMD" in reference for reference in found):  # the other number is that of the submission
        found = [reference for reference in found if not reference.startswith("BioModels MODEL")]
    return "; ".join(dict.fromkeys(found))


def time_unit(model: Any) -> str:
    """Seconds are SBML's default, which few authors mean, so they give no label."""
    definition = model.getUnitDefinition(model.getTimeUnits() or "time")
    if definition is None or definition.getNumUnits() != 1:
        return ""
    unit = definition.getUnit(0)
    if not unit.isSecond() or unit.getExponentAsDouble() != 1 or abs(unit.getScale()) > 20:
        return ""
    length = unit.getMultiplier() * 10.0 ** unit.getScale()
    return next((name for name, seconds in _SECONDS.items() if math.isclose(length, seconds, rel_tol=0.02)), "")


def own_annotation(model: Any) -> str:
    """The model file that `export` put in, if there is one."""
    annotation = model.getAnnotation()
    count = annotation.getNumChildren() if annotation else 0
    for child in (annotation.getChild(i) for i in range(count)):
        if child.getURI() == NAMESPACE:
            return "".join(child.getChild(number).getCharacters() for number in range(child.getNumChildren()))
    return ""
