"""A hint is a plausible slip of the pen, and a kind of model that is not supported is called so."""

import pytest

from hivmodels import ModelError, load
from hivmodels.claims.stated import stated_claims
from hivmodels.errors import unknown

NAMES = ["beta", "delta", "mu", "S", "parameters", "source"]
MODEL = """{top}
[parameters]
k = {{ value = 1{parameter} }}
[initial]
x = 1
[[flows]]
from = "x"
rate = "k*x"
{flow}
[claims]
{claim}
"""


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("bta", "beta"), ("btea", "beta"), ("β", "beta"), ("s", "S"), ("nu", "mu"), ("paramtres", "parameters")],
)
def test_a_slip_gets_a_hint(typed, meant):
    assert unknown("name", typed, NAMES).endswith(f"did you mean {meant!r}?")


@pytest.mark.parametrize("typed", ["X", "delay", "order", "theta", "solver", ""])
def test_another_word_gets_the_choices(typed):
    assert "choose from beta, delta" in unknown("name", typed, NAMES)


@pytest.mark.parametrize("place", ["top", "parameter", "flow", "claim"])
@pytest.mark.parametrize(
    ("key", "kind"),
    [
        ("order", "fractional order"),
        ("time_delay", "a delay"),
        ("noise", "stochastic"),
        ("controls", "optimal control"),
    ],
)
def test_another_kind_of_model_is_not_supported(tmp_path, place, key, kind):
    entries = dict.fromkeys(["top", "parameter", "flow", "claim"], "")
    entries[place] = f", {key} = 1" if place == "parameter" else f"{key} = 1"
    (tmp_path / "m.toml").write_text(MODEL.format(**entries))
    with pytest.raises(ModelError, match=f"{kind}.* are not supported"):
        stated_claims(load(tmp_path / "m.toml"))
