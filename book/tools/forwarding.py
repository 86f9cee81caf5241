"""Keeps an address working when its section moves from a page to one of the pages under it."""

import re
from html import escape
from pathlib import Path

from bs4 import BeautifulSoup
from sphinx.application import Sphinx

#: Sphinx numbers these afresh on each page, so the same one on two pages is a coincidence.
AUTOMATIC_ID = re.compile(r"(id|index-)\d+")


def _read_ids(path: Path, selector: str) -> list[str]:
    page = BeautifulSoup(path.read_text("utf-8"), "html.parser")
    return [str(element["id"]) for element in page.select(selector)]


def add_forwarding_anchors(app: Sphinx, error: Exception | None) -> None:
    """Give each page an anchor for every id that only a page under it has. navigation.js follows the anchor's link."""
    if error:
        return
    for parent, children in app.env.toctree_includes.items():
        if parent == app.config.root_doc:  # every page is under the first
            continue
        path = Path(app.outdir, f"{parent}.html")
        taken = set(_read_ids(path, "[id]"))
        anchors = []
        for child in children:
            address = app.builder.get_relative_uri(parent, child)
            for name in _read_ids(Path(app.outdir, f"{child}.html"), "article [id]:not(svg *)"):
                if name in taken or AUTOMATIC_ID.fullmatch(name):
                    continue
                taken.add(name)
                link = escape(f"{address}#{name}")
                anchors.append(f'<a class="moved" id="{escape(name)}" href="{link}">This part is on another page.</a>')
        # Outside the article, which is all that the PDF and the search results read.
        html = path.read_text("utf-8").replace("</article>", "</article>" + "\n".join(anchors), 1)
        path.write_text(html, "utf-8")
