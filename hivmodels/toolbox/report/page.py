"""A report as one HTML page, with no script and nothing to fetch."""

from collections.abc import Mapping, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path

from hivmodels.display.markup import block_html
from hivmodels.toolbox.report.contents import SECTIONS, Block, ReportContents

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def report_html(contents: ReportContents) -> str:
    titles = [title for title in SECTIONS if title != "Claims" or contents.stated]
    footer = (
        "An <em>identity</em> holds for all parameter values. "
        "<em>Sampled</em> evidence is floating point, and is not proof."
    )
    return page_html(contents.model.name, {title: contents.section(title) for title in titles}, footer)


def page_html(heading: str, sections: Mapping[str, Sequence[Block]], footer: str) -> str:
    """A whole page, with a link to each section. The heading is text. The titles and the footer are markup."""
    parts = []
    links = []
    for number, (title, blocks) in enumerate(sections.items()):
        content = "\n".join(map(block_html, blocks))
        parts.append(f'<section id="part-{number}"><h2>{title}</h2>\n{content}</section>\n')
        links.append(f'<a href="#part-{number}">{title}</a>')
    name = escape(heading)
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><title>{name}</title>'
        f"<style>{style}</style></head>\n<body><h1>{name}</h1><nav>{' '.join(links)}</nav>\n{''.join(parts)}"
        f"<footer>Made by hivmodels {version('hivmodels')}. {footer}</footer></body></html>\n"
    )
