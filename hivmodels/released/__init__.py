"""Old addresses, and code that only notebooks from earlier releases use. Today's book and package need none of it.

`MOVED` says where each thing is now. An import hook, which `hivmodels/__init__.py` installs, follows that table.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

PREFIX = "hivmodels."
#: From each old address to the new one. "module:name" is one name in a module that is still there.
MOVED = {
    "analyses.global_sensitivity": "toolbox.sweeps.global_sensitivity",
    "analyses.sensitivity": "analyses.elasticities",
    "checks": "claims",
    "core.algebra": "exact.algebra",
    "core.arithmetic": "syntax.arithmetic",
    "core.balls": "exact.balls",
    "core.expressions": "syntax.expressions",
    "core.hurwitz": "exact.roots",
    "core.inlining": "syntax.inlining",
    "core.notation": "syntax.notation",
    "core.switches": "syntax.switches",
    "display.treatment": "toolbox.report.contents",
    "papers.oguntolu.lyapunov": "released.oguntolu_lyapunov",
    "toolbox.claims": "claims",
    "toolbox.elasticities": "analyses.elasticities",
    "toolbox.parts": "proofs.parts",
    "toolbox.prover": "proofs.search",
    "toolbox.verifier": "proofs.verifier",
    "toolbox.verifier.markup": "toolbox.report.proof_markup",
    "toolbox.verifier.printout": "toolbox.report.proof_text",
    "toolbox.verifier.ratios": "exact.ratios",
    "display.errata:listing": "released.errata:listing",
    "display.markup:scenario_table": "released.display:scenario_table",
    "display.markup:steps_table": "released.display:steps_table",
    "display.notebook:show": "released.display:show",
    "papers.abdulrahman.equation_claims:CORRECTED_G_HAT": "released.abdulrahman:CORRECTED_G_HAT",
    "papers.abdulrahman.figures:bistability": "released.abdulrahman:bistability",
    "papers.abdulrahman.figures:paper_figure": "released.abdulrahman:paper_figure",
    "papers.abdulrahman:elimination": "released.abdulrahman:elimination",
    "papers.akinyemi.derivatives:are_bounded": "released.akinyemi_existence:are_bounded",
    "papers.akinyemi.equilibria:endemic_is_stable": "released.akinyemi:endemic_is_stable",
    "papers.akinyemi.equilibria:endemic_is_unstable": "released.akinyemi:endemic_is_unstable",
    "papers.akinyemi.equilibria:endemic_jacobian": "released.akinyemi:endemic_jacobian",
    "papers.akinyemi.equilibria:exact_endemic_state": "released.akinyemi:exact_endemic_state",
    "papers.akinyemi.equilibria:future_infections": "released.akinyemi:future_infections",
    "papers.akinyemi.equilibria:lyapunov_function": "released.akinyemi:lyapunov_function",
    "papers.akinyemi.equilibria:verify_lyapunov_function": "released.akinyemi:verify_lyapunov_function",
    "papers.akinyemi.figures:control_table": "released.akinyemi:control_table",
    "papers.akinyemi.figures:lyapunov_decay": "released.akinyemi:lyapunov_decay",
    "papers.akinyemi.figures:stages": "released.akinyemi:stages",
    "papers.akinyemi.system:OSCILLATING": "released.akinyemi:OSCILLATING",
    "papers.akinyemi:existence": "released.akinyemi:existence",
    "papers.oguntolu.figures:bistability": "released.oguntolu:bistability",
    "papers.oguntolu.plane:CUBIC": "released.oguntolu:CUBIC",
    "papers.oguntolu.plane:verify_plane": "released.oguntolu:verify_plane",
    "papers.udoo.elimination:LYAPUNOV": "released.udoo:LYAPUNOV",
    "papers.udoo.elimination:is_r0": "released.udoo:is_r0",
    "papers.udoo.elimination:value": "released.udoo:value",
    "papers.udoo.elimination:verify_lyapunov_function": "released.udoo:verify_lyapunov_function",
    "papers.udoo.equilibria:GAIN_SLOPE": "released.udoo:GAIN_SLOPE",
    "papers.udoo.equilibria:verify_gain_slope": "released.udoo:verify_gain_slope",
    "papers.udoo.equilibria:verify_reduction": "released.udoo:verify_reduction",
    "papers.udoo.figures:picard_iteration": "released.udoo:picard_iteration",
    "papers.udoo.picard:errors": "released.udoo:errors",
    "papers.udoo.picard:iterates": "released.udoo:iterates",
    "toolbox.report.contents:Treatment": "toolbox.report.contents:ReportContents",
}


def new_module_name(name: str) -> str | None:
    """Where a module went, by itself or with its folder; or None if it did not move."""
    if name in MOVED:
        return MOVED[name]
    folder, _, last = name.rpartition(".")
    return f"{MOVED[folder]}.{last}" if folder in MOVED else None


def moved_name(module: str, name: str) -> Any:
    """The `__getattr__` of a module that has lost some names."""
    if f"{module}:{name}" not in MOVED:
        raise AttributeError(f"module {PREFIX + module!r} has no attribute {name!r}")
    home, _, new_name = MOVED[f"{module}:{name}"].partition(":")
    return getattr(import_module(PREFIX + home), new_name)


class AliasLoader(SourceFileLoader):
    """Puts the module at `path`, which is here a dotted name, under the old name too."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[self.name] = import_module(self.path)


class ForwardingLoader(SourceFileLoader):
    """Loads a module as usual, and lets it find the names that it has lost."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(moved_name, self.name.removeprefix(PREFIX))


class OldAddresses:
    """The import hook. It leaves alone every module that the table does not name."""

    def find_spec(self, full_name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if not full_name.startswith(PREFIX):
            return None
        name = full_name.removeprefix(PREFIX)
        if new_name := new_module_name(name):
            return ModuleSpec(full_name, AliasLoader(full_name, PREFIX + new_name))
        if not any(old.startswith(f"{name}:") for old in MOVED):
            return None
        spec = PathFinder.find_spec(full_name, path)
        if spec and spec.origin:
            spec.loader = ForwardingLoader(full_name, spec.origin)
        return spec


def install() -> None:
    sys.meta_path.insert(0, OldAddresses())
