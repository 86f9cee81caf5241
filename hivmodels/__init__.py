"""Compartmental epidemic models, written once as flows and then simulated, analysed and checked.

The names in `__all__`, here and in `plot`, `notebook` and `proofs`, are the public interface. book/api.md describes it.
The other submodules serve the book, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hivmodels import released

if TYPE_CHECKING:
    from hivmodels.analyses.analysis import Analysis, analyse
    from hivmodels.analyses.baseline import reproduction_number
    from hivmodels.analyses.effective import effective_reproduction_number
    from hivmodels.analyses.formulas import next_generation_formula, r0_formula
    from hivmodels.catalogue import load
    from hivmodels.core.definition import define
    from hivmodels.core.model import Model
    from hivmodels.core.proportions import in_proportions
    from hivmodels.display.live import sliders
    from hivmodels.errors import (
        AccuracyWarning,
        AmbiguityWarning,
        AnalysisError,
        FailedScenarioWarning,
        IntegrationError,
        ModelError,
        NegativeStateWarning,
    )
    from hivmodels.proofs.search.proving import prove
    from hivmodels.proofs.verifier.certificate import verify
    from hivmodels.proofs.verifier.results import Proof, Verification
    from hivmodels.solvers.simulation import Trajectory, simulate
    from hivmodels.syntax.expressions import parse
    from hivmodels.toolbox.fitting.fitting import fit
    from hivmodels.toolbox.fitting.results import Fit
    from hivmodels.toolbox.report.sections import Report, report
    from hivmodels.toolbox.saving import export
    from hivmodels.toolbox.sweeps.sensitivity_study import Sensitivity, sensitivity
    from hivmodels.toolbox.sweeps.sweeps import Sweep, sweep, sweep_r0

released.install()

__all__ = [
    "AccuracyWarning",
    "AmbiguityWarning",
    "Analysis",
    "AnalysisError",
    "FailedScenarioWarning",
    "Fit",
    "IntegrationError",
    "Model",
    "ModelError",
    "NegativeStateWarning",
    "Proof",
    "Report",
    "Sensitivity",
    "Sweep",
    "Trajectory",
    "Verification",
    "analyse",
    "define",
    "effective_reproduction_number",
    "export",
    "fit",
    "in_proportions",
    "load",
    "next_generation_formula",
    "parse",
    "prove",
    "r0_formula",
    "report",
    "reproduction_number",
    "sensitivity",
    "simulate",
    "sliders",
    "sweep",
    "sweep_r0",
    "verify",
]

_HOMES = {
    "Analysis": "analyses.analysis",
    "analyse": "analyses.analysis",
    "reproduction_number": "analyses.baseline",
    "effective_reproduction_number": "analyses.effective",
    "Sweep": "toolbox.sweeps.sweeps",
    "sweep": "toolbox.sweeps.sweeps",
    "sweep_r0": "toolbox.sweeps.sweeps",
    "load": "catalogue",
    "define": "core.definition",
    "Model": "core.model",
    "prove": "proofs.search.proving",
    "Trajectory": "solvers.simulation",
    "simulate": "solvers.simulation",
    "verify": "proofs.verifier.certificate",
    "Proof": "proofs.verifier.results",
    "Verification": "proofs.verifier.results",
    "Sensitivity": "toolbox.sweeps.sensitivity_study",
    "sensitivity": "toolbox.sweeps.sensitivity_study",
    "r0_formula": "analyses.formulas",
    "next_generation_formula": "analyses.formulas",
    "in_proportions": "core.proportions",
    "fit": "toolbox.fitting.fitting",
    "Fit": "toolbox.fitting.results",
    "export": "toolbox.saving",
    "parse": "syntax.expressions",
    "Report": "toolbox.report.sections",
    "report": "toolbox.report.sections",
    "sliders": "display.live",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `hivmodels --help` need not wait for SymPy and SciPy.
    if name in ("notebook", "plot", "proofs"):
        return import_module(f"hivmodels.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'hivmodels' has no attribute {name!r}")
    return getattr(import_module(f"hivmodels.{_HOMES.get(name, 'errors')}"), name)


def __dir__() -> list[str]:
    return __all__
