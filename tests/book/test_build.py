import json
import re

import pytest

from book.tools.build import build
from book.tools.errors import BookError, UsageError


def test_the_site_follows_the_package_and_the_contents(tiny):
    site, toc = tiny / "_build/html", tiny / "_toc.yml"
    contents = toc.read_text()
    toc.write_text(contents + "  - file: book/old\n")
    (tiny / "book/old.md").write_text("# Old\n")
    assert "book/index.html" in build(tiny, site).read_text()
    page = (site / "book/chapter.html").read_text("utf-8")
    assert ">1.50<" in page
    assert "other_parameters" not in page
    assert '<details class="fold"><summary>More</summary>' in page
    assert not re.search(r"<(script|link|img)[^>]+(src|href)=\"(https?:)?//", page)
    assert "_sources/book/chapter.ipynb" in page
    assert "The result is 1.50" in (site / "_sources/book/chapter.ipynb").read_text("utf-8")
    assert json.loads((site / "runs.json").read_text()).keys() == {"book/chapter"}
    assert (site / "book/old.html").exists()
    for path in ("book/chapter.html", "_sources/book/chapter.ipynb"):  # no repository is known
        assert not re.search("colab|github", (site / path).read_text("utf-8"), re.IGNORECASE)

    toc.write_text(contents)
    (tiny / "hivmodels/__init__.py").write_text("FACTOR = 30\n")
    build(tiny, site)
    assert ">15.00<" in (site / "book/chapter.html").read_text("utf-8")
    assert not (site / "book/old.html").exists()


def test_a_warning_fails_the_build_and_leaves_no_site(tiny, write_page):
    site = tiny / "site"
    site.mkdir()
    (site / ".buildinfo").touch()
    write_page("chapter", "1", "See {ref}`nowhere`.")
    with pytest.raises(BookError, match=r"chapter\.md:\d\d?: WARNING: undefined label") as caught:
        build(tiny, site)
    assert "Traceback" not in str(caught.value)
    assert not site.exists()


def test_a_preview_ignores_other_pages(tiny, write_page):
    write_page("chapter", "1 / 0")
    write_page("draft", "6 * 7", "See {doc}`chapter`, {ref}`elsewhere` and [this](index.md).")
    build(tiny, tiny / "preview", only=["draft"])
    assert "42" in (tiny / "preview/book/draft.html").read_text("utf-8")
    assert "tex-chtml.js" in (tiny / "preview/book/draft.html").read_text("utf-8")  # for maths in outputs
    assert not (tiny / "preview/book/chapter.html").exists()


def test_a_folder_that_is_not_a_site_is_never_replaced(tiny):
    with pytest.raises(UsageError, match="not a built site"):
        build(tiny, tiny / "book")
    assert (tiny / "book/index.md").exists()
