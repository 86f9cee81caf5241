"""The manual's worked tasks are run, and must print what their pages show.

A block that follows a line ending in "`NAME`:" is saved under that name. In a `console` block, each command after "$ "
is run, and the lines up to the next command are its output, in which "..." stands for anything.
"""

import re
import shlex

import pytest

from book.tools.pages import ROOT

PAGES = [path for path in [*ROOT.glob("book/*.md"), *ROOT.glob("docs/*.md")] if "```console" in path.read_text("utf-8")]
BLOCK = re.compile(r"(?ms)(?:`(?P<name>[\w.-]+\.\w+)`:\n\n)?^```(?P<language>\w+)\n(?P<text>.*?)^```")


def with_fewer_digits(text):
    """The last digits of a computed number differ between machines."""
    return re.sub(r"\d+\.\d{3,}(e[-+]?\d+)?", lambda number: f"{float(number[0]):.3g}", text)


def matches(shown, printed):
    pieces = re.split(r"(?<!\S)\.\.\.(?!\S)", with_fewer_digits(shown))
    pattern = ".*".join(re.escape(" ".join(piece.split())) for piece in pieces)
    return re.fullmatch(pattern, " ".join(with_fewer_digits(printed).split())) is not None


def test_output_that_differs_does_not_match():
    assert matches("R₀ = 2.50001\n...\nstable", "R₀ = 2.50002\nmore\nstable\n")
    assert not matches("R₀ = 2.50001\n...\nstable", "R₀ = 2.60001\nmore\nstable\n")
    assert not matches("holds\n", "holds\nfalse\n")


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.stem)
def test_each_command_prints_what_the_page_shows(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for block in BLOCK.finditer(page.read_text("utf-8")):
        if block["language"] != "console":
            if block["name"]:
                (tmp_path / block["name"]).write_text(block["text"], "utf-8")
            continue
        for task in re.split(r"^\$ ", block["text"].replace("\\\n", " "), flags=re.MULTILINE)[1:]:
            line, _, shown = task.partition("\n")
            program, *arguments = shlex.split(line)
            if program == "cat":
                printed = (tmp_path / arguments[0]).read_text("utf-8")
            else:
                assert program == "hivmodels"
                _, out, err = command(*arguments)
                printed = err.rpartition("\r")[2] + out  # a progress bar ends by wiping its line
            assert matches(shown, printed), f"$ {line}\n{printed}"
