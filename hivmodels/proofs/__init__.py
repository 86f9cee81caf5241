"""Checks that prove something or refuse. A refusal means "not proved", and need not mean "false"."""

from importlib import import_module
from typing import Any

_HOMES = {
    "vanishes": "exact.algebra",
    "factored": "exact.algebra",
    "characteristic_coefficients": "analyses.stability",
    "hurwitz_determinants": "analyses.stability",
    "routh_hurwitz": "analyses.stability",
    "Domain": "proofs.signs",
    "is_nonnegative": "proofs.signs",
    "is_positive": "proofs.signs",
    "is_positive_on_box": "proofs.signs",
    "along_solutions": "proofs.dynamics",
    "exact_values": "proofs.dynamics",
    "inflows_on_faces": "proofs.dynamics",
    "invariance": "proofs.dynamics",
    "threshold_theorem": "proofs.dynamics",
    "real_roots": "proofs.roots",
    "sign": "proofs.roots",
    "value_at": "proofs.roots",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the verifier can use `roots` without bringing in SciPy.
    if name not in _HOMES:
        raise AttributeError(f"module 'hivmodels.proofs' has no attribute {name!r}")
    return getattr(import_module(f"hivmodels.{_HOMES[name]}"), name)
