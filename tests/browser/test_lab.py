"""`make lab`, in a real browser."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest

from book.tools.pages import ROOT

pytestmark = pytest.mark.extended

START = "from book.tools import lab; import sys; lab.FOLDER = sys.argv[1]; lab.lab(sys.argv[2:])"
#: The text that a reader sees of the prose, with an x for each formula and piece of code.
PROSE = """() => [...document.querySelectorAll(".jp-RenderedMarkdown, .jp-RenderedLatex")].map(part => {
    const copy = part.cloneNode(true);
    copy.querySelectorAll("mjx-container, code").forEach(node => node.replaceWith("x"));
    return copy.textContent;
}).join("\\n")"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Yields the address of a notebook, given its name. The notebooks and all of Jupyter's files are temporary."""
    home = tmp_path_factory.mktemp("lab")
    settings = home / "settings/@jupyterlab/notebook-extension/tracker.jupyterlab-settings"
    settings.parent.mkdir(parents=True)
    settings.write_text('{"windowingMode": "none"}')  # or only the cells in view would be drawn
    folders = {"JUPYTER_CONFIG_DIR": "config", "JUPYTER_DATA_DIR": "data", "JUPYTER_RUNTIME_DIR": "run"}
    folders |= {"JUPYTERLAB_SETTINGS_DIR": "settings", "JUPYTERLAB_WORKSPACES_DIR": "workspaces"}
    environment = os.environ | {name: str(home / folder) for name, folder in folders.items()}
    environment.pop("MPLBACKEND", None)
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", f"--ServerApp.root_dir={home}"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
    ]
    command = [sys.executable, "-c", START, home / "notebooks", *options]
    with subprocess.Popen(command, cwd=ROOT, env=environment, stderr=subprocess.DEVNULL) as process:
        while not (found := [path for path in Path(home, "run").glob("jpserver-*.json") if path.stat().st_size]):
            assert process.poll() is None, "JupyterLab did not start"
            time.sleep(0.2)
        server = json.loads(found[0].read_text())
        yield lambda name: f"{server['url']}doc/tree/notebooks/{name}.ipynb?token={server['token']}"
        os.kill(server["pid"], 15)


@pytest.fixture
def tab(browser):
    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        context.set_default_timeout(180_000)
        yield context.new_page()


@pytest.mark.parametrize("name", ["primer-thresholds", "solutions/udoo"])
def test_a_chapter_is_typeset_and_has_no_raw_markup(lab, tab, name):
    tab.goto(lab(name))
    tab.wait_for_selector(".jp-RenderedMarkdown:has-text('Project:') mjx-container", state="attached")
    tab.wait_for_function(f"() => !({PROSE})().includes('$')")
    text = tab.evaluate(PROSE)
    assert "Theorem (" in text and re.search(r"Exercise \d+ \(Pencil", text)
    assert not re.findall(r"\{\w[\w:]*\}|\\\w+|\*\*|`|^: ", text, re.MULTILINE)
    assert tab.locator("mjx-merror").count() == 0


def test_a_notebook_that_is_not_trusted_shows_each_formula_of_an_output_once(lab, tab):
    """JupyterLab removes the MathML tags there, and typesets the LaTeX that each formula carries."""
    tab.goto(lab("akinyemi-record"))
    formula = tab.locator(".jp-RenderedHTML span.math:has(mjx-container)").first
    formula.wait_for(state="attached")
    assert formula.evaluate("span => [...span.children].map(child => child.localName)") == ["datalist", "mjx-container"]
    assert formula.locator("datalist").evaluate("symbols => getComputedStyle(symbols).display") == "none"
