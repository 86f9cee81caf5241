"""Whole commands, from start to exit."""

import json
import os
import re
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from benchmarks.timing import show, timed
from hivmodels.catalogue import load, model_files

ROOT = Path(__file__).resolve().parents[1]


def _run(*arguments: object, folder: Path = ROOT) -> str:
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", check=True).stdout


def _staged_model(stages: int) -> str:
    names = [f"I{i}" for i in range(stages)]
    lines = [f"infected = {json.dumps(names)}", "[parameters]", "beta = 0.4", "mu = 0.02"]
    lines += [f"k{i} = 8" for i in range(stages)]
    lines += ["[definitions]", f'J = "{" + ".join(names)}"', 'force = "beta*J/(S + J)"', "[initial]", "S = 990"]
    lines += [f"{name} = {10 * (name == 'I0')}" for name in names]
    lines += ["[equations]", 'S = "20 - force*S - mu*S"', 'I0 = "force*S - (k0 + mu)*I0"']
    return "\n".join(lines + [f'I{i} = "k{i - 1}*I{i - 1} - (k{i} + mu)*I{i}"' for i in range(1, stages)])


def command_line() -> None:
    """The command line, as the median of three runs."""
    with TemporaryDirectory() as folder:
        staged = Path(folder, "staged.toml")
        staged.write_text(_staged_model(79))
        commands: dict[str, list[object]] = {"--help": ["--help"]}
        commands |= {f"analyse {name}": ["analyse", name] for name in model_files()}
        commands["analyse, a staged model with 80 states"] = ["analyse", staged]
        commands["report abdulrahman"] = ["report", "abdulrahman", "-o", Path(folder, "report.html")]
        commands["errata: every check and certificate"] = ["errata"]
        for label, arguments in commands.items():
            show(label, f"{timed(partial(_run, 'hivmodels', *arguments), 3)[0]:.2f} s")


def proofs() -> None:
    """`prove` and `verify`, one run each. The small models have up to six states."""
    names = "vaccinated-seir relapse superinfection within-host vector-host sica reinfection".split()
    models: dict[str, list[object]] = {name: [ROOT / f"tests/files/cases/{name}.toml"] for name in names}
    reach = {path.stem: path for path in sorted((ROOT / "tests/files/reach").glob("*.toml"))}
    models |= {name: [path] for name, path in reach.items()}
    models["test-and-treat, tau = 2"] = [reach["test-and-treat"], "--set=tau=2"]
    models |= {name: [name] for name in model_files()}
    models["abdulrahman, all controls 0.5"] = ["abdulrahman", *(f"--set=tau_{x}=0.5" for x in "cwxyz")]
    with TemporaryDirectory() as folder:
        path = Path(folder, "proof.json")
        for label, arguments in models.items():
            proving, printed = timed(partial(_run, "hivmodels", "prove", *arguments, "--json", "--certificate", path))
            verifying = timed(partial(_run, "hivmodels", "verify", path))[0]
            verdict = json.loads(printed)["theorems"][-1]["verdict"]
            show(label, f"prove {proving:.1f} s, verify {verifying:.1f} s, global stability {verdict}")


#: The five theorems that papers state most often.
_USUAL_THEOREMS = """
[[theorems]]
if = "R0 < 1"
locally_stable = "disease_free"
[[theorems]]
if = "R0 < 1"
globally_stable = "disease_free"
castillo_chavez = true
[[theorems]]
if = "R0 > 1"
endemic_count = 1
[[theorems]]
if = "R0 > 1"
globally_stable = "endemic"
[[theorems]]
bifurcation = "forward"
"""


def theorems() -> None:
    """`errata` on a model file with the five usual theorems in place of its own, one run each."""
    files = {path.stem: path for path in sorted((ROOT / "tests/files/theorems").glob("*.toml"))} | model_files()
    with TemporaryDirectory() as folder:
        path = Path(folder, "model.toml")
        for label, file in files.items():
            model = re.split(r"^\[claims\]|^\[\[theorems", file.read_text("utf-8"), flags=re.MULTILINE)[0]
            path.write_text(model + _USUAL_THEOREMS, "utf-8")
            seconds, printed = timed(partial(_run, "hivmodels", "errata", path, "--json"))
            verdicts = ", ".join(row["verdict"] for row in json.loads(printed))
            show(f"{label}, {len(load(path).states)} states", f"{seconds:.1f} s: {verdicts}")


def book() -> None:
    """The book, built in a fresh copy of the project with no kept run and no compiled solver."""
    with TemporaryDirectory() as folder, patch.dict(os.environ, HIVMODELS_CACHE=str(Path(folder, "compiled"))):
        copy = Path(folder, "project")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "_build", "__pycache__"))
        build = partial(_run, "book.tools", "build", folder=copy)
        show("from cold", f"{timed(build)[0]:.1f} s")
        for page, seconds in json.loads((copy / "_build/html/runs.json").read_text()).items():
            show(f"  {page}", f"{seconds:.1f} s")
        with (copy / "book/udoo.md").open("a", encoding="utf-8") as chapter:
            chapter.write("\nOne more sentence.\n")
        seconds, printed = timed(build)
        ran = [line.split()[1] for line in printed.splitlines() if line.startswith("Ran ")]
        show("after editing one chapter", f"{seconds:.1f} s, and it ran {', '.join(ran)}")
