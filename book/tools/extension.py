"""The Sphinx settings that _config.yml cannot express."""

from dataclasses import dataclass, field

from docutils import nodes
from sphinx.application import Sphinx
from sphinxcontrib.bibtex.plugin import register_plugin
from sphinxcontrib.bibtex.style.referencing import BracketStyle
from sphinxcontrib.bibtex.style.referencing.author_year import AuthorYearReferenceStyle

from .folds import Fold, close_folds
from .forwarding import add_forwarding_anchors
from .pictures import offer_phone_versions


def _round() -> BracketStyle:
    return BracketStyle(left="(", right=")", sep="; ")


@dataclass
class RoundBrackets(AuthorYearReferenceStyle):
    bracket_parenthetical: BracketStyle = field(default_factory=_round)
    bracket_textual: BracketStyle = field(default_factory=_round)


def unlink_folding_titles(app: Sphinx, document: nodes.document, page: str) -> None:
    """A click on a solution's title should open the solution, so the title must not also link to the exercise."""
    for title in document.findall(nodes.title):
        if "dropdown" in title.parent["classes"]:
            for link in list(title.findall(nodes.reference)):
                link.parent.replace(link, list(link.children))


def setup(app: Sphinx) -> None:
    # Otherwise MathJax is left off a page whose only mathematics is inside HTML outputs.
    app.set_html_assets_policy("always")
    register_plugin("sphinxcontrib.bibtex.style.referencing", "author_year_round", RoundBrackets)
    app.add_directive("fold", Fold)
    app.connect("doctree-read", close_folds)
    app.connect("doctree-resolved", unlink_folding_titles)
    app.connect("html-page-context", offer_phone_versions)
    app.connect("build-finished", add_forwarding_anchors)
