"""Each public function explains its arguments, and has an example that runs."""

import doctest
import inspect

import pytest

import hivmodels
from hivmodels import notebook, plot, proofs

pytestmark = pytest.mark.slow

FUNCTIONS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (hivmodels, notebook, plot, proofs)
    for name in module.__all__
    if inspect.isfunction(inspect.unwrap(getattr(module, name)))
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_its_arguments_are_listed_and_its_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    text = inspect.getdoc(FUNCTIONS[name])
    listed = text.partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    entries = [line.split(" : ")[0] for line in listed.splitlines() if not line.startswith(" ")]
    names = [argument.lstrip("*") for entry in entries for argument in entry.split(", ")]
    assert sorted(names) == sorted(inspect.signature(FUNCTIONS[name]).parameters)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {"hivmodels": hivmodels}, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed
