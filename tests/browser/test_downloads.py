"""The notebooks that the download button gives."""

import re

import nbformat
import pytest
from bs4 import BeautifulSoup
from notebook_text import shown_text

from book.tools import runs
from book.tools.pages import ROOT, listed
from book.tools.plain import plain_notebook


def test_the_button_downloads_the_file_that_it_links_to(page, site, built):
    page.goto(f"{site}/book/index.html")
    page.locator(".dropdown-download-buttons > button").hover()
    with page.expect_download() as started:
        page.locator(".dropdown-download-buttons a", has_text=".ipynb").click()
    assert started.value.suggested_filename == "index.ipynb"
    assert started.value.path().read_bytes() == (built / "_sources/book/index.ipynb").read_bytes()


def code(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def find_raw_latex(notebook):
    """The LaTeX in HTML outputs that Colab would show as it is, including any command that the converter lacks."""
    texts = []
    for cell in code(notebook):
        for output in cell.outputs:
            html = BeautifulSoup(output.get("data", {}).get("text/html", ""), "html.parser")
            for element in html.select("annotation, script, style, pre"):
                element.extract()
            texts += html.find_all(string=re.compile(r"\\[a-zA-Z(\[]"))
    return texts


@pytest.mark.parametrize("source", [page for page in listed(ROOT) if page.is_notebook()], ids=lambda page: page.name)
def test_the_download_is_the_executed_notebook(built, source):
    path = built / f"{source.name}.html"
    html = BeautifulSoup(path.read_text("utf-8"), "html.parser")
    (link,) = html.select(".dropdown-download-buttons a[href$='.ipynb']")
    notebook = nbformat.read(path.parent / link["href"], 4)
    nbformat.validate(notebook)
    # These are the cells that test_rerun_downloads.py runs, with their solutions, without the book or its tools.
    rerun = plain_notebook(runs.current([source])[source], source, solutions=False)
    sources = [cell.source for cell in code(notebook)]
    if html.select(".extra_footer a"):  # the site was built for a repository, whatever this environment says
        assert "hivmodels @ " in sources.pop(0)
    assert sources == [cell.source for cell in code(rerun)]
    assert all(cell.execution_count for cell in code(notebook) if cell.source)
    assert sum(not cell.source for cell in code(notebook)) == len(source.exercises())
    on_the_site = [number.text for number in html.select(".exercise .caption-number")]
    assert re.findall(r"\*\*(Exercise \d+)", shown_text(notebook.cells)) == [text.strip() for text in on_the_site]
    assert "Solution to" not in shown_text(notebook.cells)
    kinds = {output.output_type for cell in code(notebook) for output in cell.outputs}
    assert kinds and "error" not in kinds
    assert not find_raw_latex(notebook)


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("index", "hivmodels-course.zip"),
        ("instructors", "hivmodels-course.zip"),
        ("your-paper", "manuscript.toml"),
        ("your-paper", "within-host.xml"),
        ("real-data", "cases.csv"),
    ],
)
def test_a_page_offers_the_files_that_it_names(page, site, name, file):
    page.goto(f"{site}/book/{name}.html")
    with page.expect_download() as started:
        page.locator(f"article a[href$='/{file}']").first.click()
    assert started.value.suggested_filename == file
