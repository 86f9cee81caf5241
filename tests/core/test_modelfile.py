import json
import math
from pathlib import Path

import pytest

from hivmodels import ModelError, analyse, load, simulate

SAMPLE = Path(__file__).parents[1] / "files/format-1.toml"
TEXT = SAMPLE.read_text(encoding="utf-8")


@pytest.fixture
def write(tmp_path):
    def save(content):
        path = tmp_path / "model.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def test_format_1_opens_whole():
    model = load(SAMPLE)
    assert (model.name, model.time_unit, model.states, model.infected) == (
        "SIR with births",
        "years",
        (*"SIR",),
        ("I",),
    )
    assert model.values == {"Lambda": 20, "mu": 0.02, "beta": 0.5, "D": 10, "gamma": 0.1}
    assert vars(model.note("mu")) == {
        "meaning": "death rate",
        "unit": "per year",
        "source": "assumed",
        "min": 0,
        "max": 1,
    }
    assert [(start, current.values["beta"]) for start, _, current in model.periods(99)] == [(0, 0.5), (50, 0.25)]
    assert set(model.claims) == {"r0", "disease_free", "endemic", "bifurcation"}
    assert analyse(model).r0 == pytest.approx(0.5 / 0.12)


def test_new_infections_are_kept_for_infected_states_that_are_given_later(write):
    path = write("""
        parameters = { beta = 0.4, b = 0.1, gamma = 0.5 }
        initial = { S = 1, I = 0.01 }
        equations = { S = "1 - beta*S*I - S", I = "beta*S*I + b*I - gamma*I" }
        new_infections = { I = "beta*S*I" }
    """)
    assert analyse(load(path, infected="I")).r0 == pytest.approx(0.4 / (0.5 - 0.1))
    with pytest.raises(ModelError, match="needs to know which states are infected"):
        load(path)
    with pytest.raises(ModelError, match="unknown infected state 'I'"):
        load(path, infected="S")


def curly(text):
    pieces = text.split('"')
    return "".join(piece + "“”"[i % 2] for i, piece in enumerate(pieces))[:-1]


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" - ", " − ").replace("*", "×"),
        TEXT.replace(" - ", " – ").replace("*", "·").replace("0.02", "2e−2"),
        TEXT.replace(" ", "\xa0"),
        TEXT.replace("force*S", "force\u200b*S¹"),
        TEXT.replace("beta", "β").replace("gamma", "γ").replace("mu", "µ").replace("µ*R", "𝜇*R"),
        curly(TEXT),
        f"```toml\n{TEXT}```\n".replace("format = 1", 'format = "1"'),
        curly(TEXT).replace("“", "‘").replace("”", "’"),
    ],
    ids=range(14),
)
def test_files_as_people_save_them_give_the_same_result(write, content):
    assert simulate(load(write(content)), [80]).values == pytest.approx(simulate(load(SAMPLE), [80]).values, rel=1e-8)


def test_a_windows_code_page_is_read_and_named(write, command):
    path = write(curly(TEXT).replace("*", "×").replace(" - ", " – ").encode("cp1252"))
    status, out, err = command("analyse", path, "--json")
    assert (status, json.loads(out)["r0"]) == (0, pytest.approx(0.5 / 0.12))
    assert "Windows-1252" in err


def test_quotes_inside_text_are_kept(write):
    assert load(write(TEXT.replace("SIR with births", "Smith’s “new” model − 2"))).name == "Smith’s “new” model − 2"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("beta*I/N", "bta*I/N", r"\[definitions\] force: at character 1 .* did you mean 'beta'"),
        ("beta*I/N", "β*I/N", "did you mean 'beta'"),
        ("beta*I/N", "beta S I", r"\[definitions\] force: at character 6 .* write \*"),
        ("beta = 0.5", "beta = 0,5", "line 10.*decimals with a point"),
        ("beta = 0.5", 'beta = "0,5"', r"\[parameters\] beta.*decimals with a point"),
        ("beta = 0.5", "beta = 1/2", "line 10.*in quotes"),
        ("beta = 0.5", "beta = nan", r"\[parameters\] beta: nan is not a finite"),
        ("beta = 0.5", "beta = true", "expected a number"),
        ("beta = 0.5", "beta = -0.5", "beta is -0.5, and cannot be negative"),
        ("beta = 0.5", 'beta = "sin(t)"', r"belongs in \[definitions\]"),
        ("beta = 0.5", "beta = 0.5\nbeta = 1", "line 11.*may appear once"),
        ("beta = 0.5", "beta = 0.5\nN = 1", "N is declared in both"),
        ("beta = 0.5", 'beta = 0.5\n"a<b" = 1', "'a<b' is not a name"),
        ("S + I + R", "S + force", r"\[definitions\]: circular definition: .*force"),
        ("D = 10", 'D = "1/gamma"', "circular definition: .*gamma"),
        ("D = 10", "D = 0", "gamma is not a finite"),
        ('R = "gamma*I - mu*R"', "", "the state R has no equation"),
        ('R = "gamma', 'dR/dt = "gamma', "just the state's name"),
        ("R = 0\n", "", "'R' has no initial value"),
        ("[equations]", "[equation]", "did you mean 'equations'"),
        ('["I"]', '["J"]', "infected: unknown state 'J'"),
        ('["I"]', '"I"', "must be a list of names"),
        ("{ beta = 0.25 }", "{ bet = 0.25 }", r"\[\[changes\]\] number 1: unknown parameter"),
        ("{ beta = 0.25 }", "{ beta = -1 }", r"\[\[changes\]\].*negative"),
        ("at = 50", "at = -1", "0 or later"),
        ("format = 1", "format = 2", "reads format 1"),
        ("beta*I/N", "__import__('os').getcwd()", "unknown function"),
    ],
)
def test_a_mistake_is_named_with_its_place(write, old, new, message):
    assert old in TEXT
    with pytest.raises(ModelError, match=f"model.toml: .*{message}"):
        load(write(TEXT.replace(old, new, 1)))


def chain(first, link, count):
    return "\n".join([f'd0 = "{first}"', *(f'd{i + 1} = "{link.replace("X", f"d{i}")}"' for i in range(count))])


@pytest.mark.parametrize(
    "definitions",
    [
        'd = "9^9^9^9"',
        'n = "9"\nd = "n^n^n^n"',
        'd = "exp(exp(exp(exp(9))))"',
        'd = "exp(1e9*log(9*S))"',
        'd = "1e300*1e300*S"',
        f'd = "{"(" * 5000}S{")" * 5000}"',
        f'd = "{"S + " * 10000}S"',
        chain("S", "X*I + X*R", 60),
        chain("S", "sin(X)", 2000),
        chain("9", "X^9", 40),
        "d = " + "[" * 100_000,
        "d = " + "9" * 100_000,
        "# " + "x" * 600_000,
    ],
    ids=range(13),
)
def test_a_file_past_a_limit_is_refused(write, definitions):
    with pytest.raises(ModelError, match=r"too large|limit|nested"):
        load(write(TEXT.replace("[definitions]", f"[definitions]\n{definitions}")))


def test_an_awkward_power_is_still_computed(write):
    model = load(write(TEXT.replace("beta = 0.5", 'beta = "0.12^0.123456789"')))
    assert model.values["beta"] == pytest.approx(math.pow(0.12, 0.123456789))


@pytest.mark.parametrize(("content", "message"), [(b"", "no .initial. table"), (b"PK\3\4" + bytes(range(256)), ".")])
def test_what_is_no_model_file_is_refused(write, content, message):
    with pytest.raises(ModelError, match=message):
        load(write(content))


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "absent.toml", tmp_path):
        with pytest.raises(ModelError, match="cannot read the file"):
            load(path)
