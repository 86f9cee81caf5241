"""The directive `{fold} Words`, which folds the rest of its section. Unlike a drop-down, it can hold code cells."""

from html import escape

from docutils import nodes
from docutils.parsers.rst import Directive
from sphinx.application import Sphinx


class Fold(Directive):
    required_arguments = 1
    final_argument_whitespace = True

    def run(self) -> list[nodes.Node]:
        opening = f'<details class="fold"><summary>{escape(self.arguments[0])}</summary>'
        return [nodes.raw("", opening, format="html", is_fold=True)]


def close_folds(app: Sphinx, document: nodes.document) -> None:
    for node in list(document.findall(nodes.raw)):
        if node.get("is_fold"):
            node.parent.append(nodes.raw("", "</details>", format="html"))
