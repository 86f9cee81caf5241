"""Read a certificate, recompute its theorems from the model in it, and compare them with what it says."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, NoReturn

from hivmodels.errors import ModelError, check_keys
from hivmodels.proofs.verifier.results import Proof, Verification
from hivmodels.proofs.verifier.subject import first_difference, model_data, restoring_note, size_conditions
from hivmodels.proofs.verifier.system import InvalidError, require
from hivmodels.proofs.verifier.theorems import Case
from hivmodels.proofs.verifier.witnesses import ModelData, Witness, check_type

if TYPE_CHECKING:
    from hivmodels.core.model import Model

FORMAT = 2
MAX_BYTES = 20_000_000
_KEYS = ("format", "model", "witness", "theorems", "equilibria", "attractor")

Source = str | os.PathLike[str] | Mapping[str, Any]
#: The first releases rounded constants to 12 digits. The equilibria that are printed are always computed afresh.
FLOAT_TOLERANCE = 1e-8


def conclusions(proof: Proof) -> dict[str, Any]:
    """What a certificate says. It holds no sentences, since nothing could check them."""
    return {
        "theorems": [{"name": x.name, "verdict": x.verdict, "strength": x.strength} for x in proof.theorems],
        "equilibria": [asdict(point) for point in proof.equilibria],
        "attractor": proof.attractor,
    }


def verify(certificate: Source, model: "Model | None" = None) -> Verification:
    """Recheck a certificate, from a file or as data, with no optimiser. Raises `ModelError` if it is unreadable.

    Given a `model`, it is valid only if it is about that model: its equations, values, start and changes.

    Parameters
    ----------
    certificate : path or mapping
    model : Model, optional

    Returns
    -------
    Verification
        True if the certificate is valid. Otherwise its `reason` says why not.

    Examples
    --------
    >>> model = hivmodels.load("akinyemi")
    >>> certificate = hivmodels.prove(model).certificate
    >>> bool(hivmodels.verify(certificate, model))
    True
    >>> bool(hivmodels.verify(certificate, model.set(mu=0.5)))
    False
    """
    data = read_certificate(certificate)
    try:
        check_type(data["model"], ModelData, "model")
        check_type(data["witness"], Witness, "witness")
        sizes = []
        notes = []
        if model is not None:
            if data["model"]["equations"].keys() != set(model.states) and model.restored is not model:
                notes.append(restoring_note(model))
                sizes = size_conditions(model)
                model = model.restored
            difference = first_difference(data["model"], model)
            if difference:
                return Verification(False, f"it is about another model: {difference}")
            data = {**data, "model": model_data(model, like=data["model"])}
        proof = Case(data["model"], data["witness"], needs_infected=data["format"] > 1, sizes=sizes).proof()
        said = _with_later_verdicts(data, proof)
        for key, computed in conclusions(proof).items():
            require(_is_same(said[key], computed), f"the certificate's {key} are those that follow from its model")
    except InvalidError as error:
        return Verification(False, f"it does not show that {error}")
    except ModelError as error:
        return Verification(False, str(error))
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
        return Verification(False, f"a part of it is malformed ({type(error).__name__}: {str(error)[:100]})")
    return Verification(True, proof=replace(proof, certificate=data, notes=(*notes, *proof.notes)))


def _with_later_verdicts(data: Mapping[str, Any], proof: Proof) -> Mapping[str, Any]:
    """An undetermined theorem claims nothing, so it may stand for a verdict that its own release could not reach.

    Format 1 calls such a theorem "sampled". Nor does its empty list of equilibria claim anything, for a model with an
    exponential of the states, which it could not read.
    """
    is_first = data["format"] == 1
    undetermined = {"verdict": "undetermined", "strength": "sampled" if is_first else None}
    theorems = [
        computed if said == {"name": computed["name"], **undetermined} else said
        for said, computed in zip(data["theorems"], conclusions(proof)["theorems"], strict=True)
    ]
    claims_nothing = all(said["verdict"] == "undetermined" for said in data["theorems"]) and not data["equilibria"]
    equilibria = (conclusions(proof) if is_first and claims_nothing else data)["equilibria"]
    return {**data, "theorems": theorems, "equilibria": equilibria}


def with_parameters(certificate: Mapping[str, Any], values: Mapping[str, str]) -> Mapping[str, Any]:
    """The certificate with other parameter values in its model, for which it will seldom be valid."""
    if not values:
        return certificate
    model = certificate["model"]
    parameters = model.get("parameters") if isinstance(model, Mapping) else None
    if not isinstance(parameters, Mapping):
        parameters = {}
    check_keys(values, parameters, kind="parameter")
    return {**certificate, "model": {**model, "parameters": {**parameters, **values}}}


def _is_same(said: Any, computed: Any) -> bool:
    """Whether the certificate says what was found. Only floats may differ, and only by rounding."""
    if isinstance(computed, dict):
        return said.keys() == computed.keys() and all(_is_same(said[key], computed[key]) for key in computed)
    if isinstance(computed, list):
        return len(said) == len(computed) and all(map(_is_same, said, computed))
    if isinstance(computed, float):
        return not isinstance(said, bool) and math.isclose(said, computed, rel_tol=FLOAT_TOLERANCE)
    return type(said) is type(computed) and said == computed


def read_certificate(source: Source) -> Mapping[str, Any]:
    data = source if isinstance(source, Mapping) else _read_json(source)
    if not isinstance(data, Mapping) or "format" not in data:
        raise ModelError("this is not a certificate; write one with hivmodels prove MODEL --certificate FILE")
    if type(data["format"]) is not int or data["format"] not in (1, FORMAT):
        raise ModelError(f"the certificate has format {data['format']!r:.20}, and this version reads 1 and {FORMAT}")
    missing = [key for key in _KEYS if key not in data]
    if missing:
        raise ModelError(f"the certificate has no {missing[0]!r}")
    return data


def _read_json(path: str | os.PathLike[str]) -> Any:
    def refuse(word: str) -> NoReturn:
        raise ValueError(f"{word} is not a number")

    try:
        with open(path, "rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise ModelError(f"larger than the limit of {MAX_BYTES:,} bytes")
        return json.loads(content, parse_constant=refuse)
    except OSError as error:
        raise ModelError(f"{path}: cannot read the file: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise ModelError(f"{path}: the file is not a certificate in JSON: {error}") from None
