"""The project's descriptions of itself agree, and its wheel works away from the checkout."""

import ast
import os
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from book.tools.pages import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
LOCK = [Requirement(line) for line in (ROOT / "requirements.lock").read_text().splitlines()]
#: The package's dependencies that Colab has, from pip-freeze.txt in googlecolab/backend-info at 003ff57.
COLAB = {
    "clarabel": "0.11.1",
    "matplotlib": "3.10.0",
    "numba": "0.61.2",
    "numpy": "2.1.3",
    "platformdirs": "4.13.6",
    "scipy": "1.16.3",
    "sympy": "1.14.0",
    "tomlkit": "0.14.0",
    "tqdm": "4.67.3",
}


def test_the_lock_holds_only_exact_versions():
    assert all(pin.url is None and [s.operator for s in pin.specifier] == ["=="] for pin in LOCK)


@pytest.mark.parametrize(
    ("platform", "machine"), [("linux", "x86_64"), ("win32", "AMD64"), ("darwin", "arm64"), ("darwin", "x86_64")]
)
def test_the_lock_satisfies_the_project(platform, machine):
    system = {"sys_platform": platform, "platform_machine": machine}
    pins = [pin for pin in LOCK if not pin.marker or pin.marker.evaluate(system)]
    extras = [line for lines in EXTRAS.values() for line in lines]
    for wanted in map(Requirement, PROJECT["dependencies"] + extras):
        if wanted.marker and not wanted.marker.evaluate(system):
            continue
        versions = [next(iter(pin.specifier)).version for pin in pins if pin.name == canonicalize_name(wanted.name)]
        assert versions and all(v in wanted.specifier for v in versions), f"{wanted}: run `make lock`"


def test_conda_installs_the_lock_on_a_supported_python():
    python, pip, packages = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python.removeprefix("python=") in SpecifierSet(PROJECT["requires-python"])
    assert (pip, packages) == ("pip", {"pip": ["-r requirements.lock", "-e ."]})


def test_the_readme_names_the_python_that_the_package_requires():
    oldest = PROJECT["requires-python"].removeprefix(">=")
    for name in ("README.md", "book/install.md"):
        assert f"Python {oldest} or newer" in (ROOT / name).read_text("utf-8")


def test_installing_on_colab_replaces_no_library():
    bounds = {bound.name: bound.specifier for bound in map(Requirement, PROJECT["dependencies"]) if not bound.marker}
    assert [name for name, version in COLAB.items() if version not in bounds[name]] == []


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert (citation["version"], citation["license"]) == (PROJECT["version"], PROJECT["license"])


def test_the_package_depends_on_exactly_what_it_imports():
    modules = set()
    for path in (ROOT / "hivmodels").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    providers = packages_distributions()
    imported = {canonicalize_name(providers[m][0]) for m in modules - sys.stdlib_module_names - {"hivmodels"}}
    assert imported == {Requirement(line).name for line in PROJECT["dependencies"] + EXTRAS["notebook"]}


def files(folder):
    paths = [path.relative_to(folder) for path in folder.rglob("[!.]*") if path.is_file()]
    return {path for path in paths if "__pycache__" not in path.parts}


@pytest.mark.extended
def test_the_wheel_runs_outside_the_checkout(tmp_path):
    target = tmp_path / "installed"

    def run(*command, cwd=tmp_path):
        environment = os.environ | {"PYTHONPATH": str(target), "PYTHONUTF8": "1"}
        result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8")
        assert result.returncode == 0, result.stderr
        return result.stdout

    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", target, wheel)
    assert str(target) in run(sys.executable, "-c", "import hivmodels; print(hivmodels.__file__)")
    (command,) = target.glob("*/hivmodels.exe" if os.name == "nt" else "bin/hivmodels")
    assert files(target / "hivmodels") == files(ROOT / "hivmodels")
    assert "typo" in run(command, "errata", "oguntolu").lower()
    assert "endemic" in run(command, "analyse", "abdulrahman").lower()
    assert run(command, "simulate", "abdulrahman", "--until", "1").startswith("t,")
