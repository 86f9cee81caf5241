"""Carries the figures' versions for phones, which narrow.py draws, from the kernel to the site.

A run keeps them in its own metadata, and not among its outputs. So nbval does not compare them, and plain notebooks,
which drop that metadata, do not contain them.
"""

import hashlib
import json
import re
from base64 import b64decode
from pathlib import Path
from typing import Any

from docutils import nodes
from nbformat import NotebookNode
from sphinx.application import Sphinx

KEY = "for_phones"
NARROW_SCREEN = "screen and (max-width: 540px)"  # as in book.css
#: MyST-NB names each image by the SHA-256 of its content.
IMAGE = re.compile(r'<img [^>]*src="(?P<folder>[./]*_images)/(?P<digest>[0-9a-f]{64})\.png"[^>]*>')


def gather_phone_versions(notebook: NotebookNode) -> None:
    """Move each figure's version for phones from its output to the notebook's metadata."""
    versions = {}
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            version = output.get("metadata", {}).pop(KEY, None)
            if version and "image/png" in output.data:
                digest = hashlib.sha256(b64decode(output.data["image/png"])).hexdigest()
                versions[digest] = version
    if versions:
        notebook.metadata[KEY] = versions


def offer_phone_versions(
    app: Sphinx, page: str, template: str, context: dict[str, Any], document: nodes.document | None
) -> None:
    """Put each figure of a page in a <picture> with its narrow version, or else in a box that can scroll."""
    if document is None:  # the search page, for example
        return
    source = Path(app.env.doc2path(page))
    if source.suffix != ".ipynb":
        return
    versions = json.loads(source.read_text("utf-8"))["metadata"].get(KEY, {})

    def wrap(image: re.Match[str]) -> str:
        version = versions.get(image["digest"])
        if version is None:
            return image[0]
        if "png" not in version:
            return f'<span class="wide-figure" style="--legible-width: {version["width"]}px">{image[0]}</span>'
        name = f"{image['digest']}-narrow.png"
        path = Path(app.outdir, "_images", name)
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(b64decode(version["png"]))
        size = f'width="{version["width"]}" height="{version["height"]}"'
        narrow = f'<source media="{NARROW_SCREEN}" srcset="{image["folder"]}/{name}" {size}>'
        return f"<picture>{narrow}{image[0]}</picture>"

    context["body"] = IMAGE.sub(wrap, context["body"])
