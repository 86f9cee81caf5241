"""Import outside SBML files, and count those that are right, refused or wrong.

    python -m benchmarks.sbml_suite [--level-2] [--round-trip] FOLDER...

A case of the SBML Test Suite is compared with the results beside it, within its own tolerances. Any other file is
compared with libRoadRunner. Each goes through the model file that `import` writes.
The exit status is 1 if any is wrong.
"""

import argparse
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import libsbml
import numpy as np
import roadrunner

from hivmodels import Model, ModelError, load, simulate
from hivmodels.core.numeric import Array
from hivmodels.toolbox.sbml.export import to_sbml
from hivmodels.toolbox.sbml.reading import read_sbml

UNTIL, TOLERANCE = 100, 1e-5


def imported(path: Path, scratch: Path, round_trip: bool) -> Model:
    (scratch / "model.toml").write_text(read_sbml(path).text({}), encoding="utf-8")
    model = load(scratch / "model.toml")
    if not round_trip:
        return model
    document = libsbml.readSBMLFromString(to_sbml(model))
    document.getModel().unsetAnnotation()  # so that the mathematics alone comes back
    libsbml.writeSBMLToFile(document, str(scratch / "exported.xml"))
    return load(scratch / "exported.xml")


def suite_error(model: Model, path: Path, settings_file: Path) -> float:
    """The largest error, as a multiple of the case's tolerance."""
    lines = [line.partition(":") for line in settings_file.read_text().splitlines()]
    settings = {key: value.replace(",", " ").split() for key, _, value in lines}
    results = settings_file.with_name(settings_file.name.replace("settings.txt", "results.csv"))
    expected = np.loadtxt(results, delimiter=",", skiprows=1, ndmin=2)
    run = simulate(model, expected[:, 0])
    document = libsbml.readSBMLFromFile(str(path))
    if document.getPlugin("comp") and document.getLevel() > 2:
        options = libsbml.ConversionProperties()
        options.addOption("flatten comp", True)
        document.convert(options)

    def column(name: str) -> Array:
        species = document.getModel().getSpecies(name)
        if (
            species is None
            or document.getModel().getCompartment(species.getCompartment()).getSpatialDimensionsAsDouble() == 0
        ):
            return run[name]
        if species.getHasOnlySubstanceUnits():
            return run[name] / run[species.getCompartment()] if name in settings["concentration"] else run[name]
        return run[name] * run[species.getCompartment()] if name in settings["amount"] else run[name]

    ours = np.column_stack([column(name) for name in settings["variables"]])
    allowed = float(settings["absolute"][0]) + float(settings["relative"][0]) * np.abs(expected[:, 1:])
    return float((np.abs(ours - expected[:, 1:]) / allowed).max())


def roadrunner_error(model: Model, path: Path) -> float:
    """The largest error in any species or rule, relative to its largest value, as a multiple of TOLERANCE."""
    document = libsbml.readSBMLFromFile(str(path))
    sbml = document.getModel()
    selections = {rule.getVariable(): rule.getVariable() for rule in sbml.getListOfRules()}
    for species in sbml.getListOfSpecies():
        selections[species.getId()] = species.getId() if species.getHasOnlySubstanceUnits() else f"[{species.getId()}]"
    run = simulate(model, np.linspace(0, UNTIL, 201))
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-12, 1e-40
    runner.integrator.maximum_num_steps, runner.integrator.maximum_time_step = 10**7, UNTIL / 1000
    theirs = np.array(runner.simulate(0, UNTIL, 201, list(selections.values())))
    ours = np.column_stack([run[name] for name in selections])
    return float((np.abs(ours - theirs) / (np.abs(theirs).max(axis=0) + 1e-300)).max() / TOLERANCE)


def in_level_2(path: Path, scratch: Path) -> Path | None:
    """A copy in Level 2 Version 4, if libSBML can make one that means the same."""
    document = libsbml.readSBMLFromFile(str(path))
    document.setConsistencyChecksForConversion(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    if "comp:" in path.read_text("utf-8") or not document.setLevelAndVersion(2, 4, True):
        return None
    libsbml.writeSBMLToFile(document, str(scratch / "level-2.xml"))
    return scratch / "level-2.xml"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER", help="folders to search, or single files")
    parser.add_argument("--level-2", action="store_true", help="convert each file to Level 2 Version 4 first")
    parser.add_argument("--round-trip", action="store_true", help="export each model and import it again")
    arguments = parser.parse_args()
    paths = [path for folder in arguments.folders for path in sorted(folder.rglob("*.xml")) or [folder]]
    counts: dict[str, Counter[str]] = {}
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for path in (path for path in paths if "sedml" not in path.name):
            settings = path.with_name(path.name.partition("-")[0] + "-settings.txt")
            is_plain = not any(tag in path.read_text("utf-8") for tag in ("<event", "<algebraicRule"))
            kind = "Test Suite, " + ("no events or algebraic rules" if is_plain else "with events or algebraic rules")
            source = in_level_2(path, Path(folder)) if arguments.level_2 else path
            if source is None:
                continue
            try:
                model = imported(source, Path(folder), arguments.round_trip)
                error = suite_error(model, path, settings) if settings.exists() else roadrunner_error(model, path)
                verdict, detail = "right" if error <= 1 else "wrong", f"{error:.2g} of the tolerance"
            except ModelError as refusal:
                verdict, detail = "refused", str(refusal).removeprefix(f"{source}: ")
            counts.setdefault(kind if settings.exists() else "Against libRoadRunner", Counter())[verdict] += 1
            if verdict != "right" or not settings.exists():
                print(f"{path.name}: {verdict}: {detail}", flush=True)
    for kind, count in counts.items():
        print(f"{kind}: {count['right']} right, {count['refused']} refused, {count['wrong']} wrong, of {count.total()}")
    return int(any(count["wrong"] for count in counts.values()))


if __name__ == "__main__":
    raise SystemExit(main())
