import nbformat
import pytest
from notebook_text import shown_text

from book.tools import __main__ as cli
from book.tools.errors import BookError
from book.tools.pages import Page
from book.tools.parameters import declared

pytestmark = pytest.mark.extended


@pytest.fixture
def mine(tiny, monkeypatch):
    monkeypatch.setattr(cli, "ROOT", tiny)
    path = tiny / "mine.ipynb"
    path.write_text("precious")
    return path


def test_the_readers_notebook_is_plain_and_has_this_runs_values(mine):
    assert cli.main(["rerun", "chapter", "--set", "rate=1/4", "--set", "label=mine", "-o", str(mine)]) == 0
    notebook = nbformat.read(mine, 4)
    nbformat.validate(notebook)
    prose = shown_text(notebook.cells[3:])
    for expected in [
        "The result is 0.75, as Able and Baker (2001) found. See [The result](#the-result), [Welcome](index.ipynb),",
        "[Theorem (Boundedness)](#bounded) and (1).",
        '<a id="the-result"></a>\n\n## The result',
        '<a id="bounded"></a>**Theorem',
        "**Theorem (Boundedness)**\n\nSolutions stay below 0.8.",
        "**Note**\n\nNested.",
        "**Figure 7.** The value 0.750.",
        "**Exercise 1**",
        "**Solution to Exercise 1**",
        "- Ann Able and Bo Baker. Decay.",
    ]:
        assert expected in prose
    for myst in ["`", ":label:", ")=", "(decay)"]:
        assert myst not in prose
    assert "mine 0.25\n" in prose and "\n0.5\n" in prose


@pytest.mark.parametrize(
    ("chapter", "setting", "message"),
    [
        ("chapter", "rat=1", "did you mean 'rate'?"),
        ("chaptre", "rate=1", "did you mean 'chapter'?"),
        ("chapter", "rate", "NAME=VALUE"),
        ("chapter", "rate=fast", "finite number"),
        ("chapter", "rate=nan", "finite number"),
        ("chapter", "rate=1e999", "finite number"),
        ("chapter", "rate=1/0", "finite number"),
        ("chapter", "rate=-1", "rate must not be negative"),
        ("chapter", "rate=9", "runs only if rate is a number from -2 to 2"),
        ("index", "rate=1", "no code"),
    ],
)
def test_a_mistake_gives_a_message_and_keeps_the_file(mine, capfd, chapter, setting, message):
    assert cli.main(["rerun", chapter, "--set", setting, "-o", str(mine)]) == 2
    error = capfd.readouterr().err
    assert message in error
    assert "Traceback" not in error
    assert mine.read_text() == "precious"


def test_the_output_cannot_be_a_chapter(mine, tiny, capsys):
    assert cli.main(["rerun", "chapter", "-o", str(tiny / "book/chapter.md")]) == 2
    assert ".ipynb" in capsys.readouterr().err


def test_a_derived_parameter_is_refused(tiny):
    page = Page(tiny, "book/chapter")
    page.path.write_text(page.path.read_text().replace('label = "paper"', "twice = 2 * rate"))
    with pytest.raises(BookError, match="to a later cell"):
        declared(page)
