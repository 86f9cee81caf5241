"""LaTeX as MathML, which a browser draws with no script. Colab typesets no LaTeX inside an HTML output.

Each formula also carries its LaTeX, for two readers. The book's site typesets that, to match the prose around it.
So does JupyterLab, which removes all MathML tags from a notebook that it does not yet trust.
"""

import re
from functools import lru_cache
from html import escape, unescape
from xml.etree.ElementTree import tostring

_ALIGNED = re.compile(r"\\begin\{aligned\}(.*)\\end\{aligned\}")
_LINE_BREAK = re.compile(r" \\\\(?:\[4pt\])? ")
_FORMULA = re.compile(r"<math\b.*?<annotation>(.*?)</annotation></semantics></math>", re.DOTALL)
# Brackets grow around a matrix only in a font that is made for mathematics, and a browser's default may not be.
_FONT = "font-family: Latin Modern Math, STIX Two Math, Cambria Math, DejaVu Math TeX Gyre, math"
_INLINE = f'<math style="{_FONT}">'
_DISPLAYED = f'<math display="block" style="{_FONT}; margin: 0.6em 0">'
# Chromium ignores `columnalign`, and other browsers ignore its keywords.
_LEFT_SIDE = '<mtd columnalign="right" style="text-align: -webkit-right; padding: 0.2em 0">'
_RIGHT_SIDE = '<mtd columnalign="left" style="text-align: -webkit-left; padding: 0.2em 0">'


def inline_mathml(tex: str) -> str:
    return _annotate(_convert(tex), rf"\({tex}\)", _INLINE)


def displayed_mathml(tex: str) -> str:
    aligned = _ALIGNED.fullmatch(tex)
    content = _convert_aligned(aligned[1]) if aligned else _convert(tex)
    return _annotate(content, rf"\[{tex}\]", _DISPLAYED)


def restore_latex(html: str) -> str:
    """Replace each formula by its LaTeX, for a page that has MathJax."""
    return _FORMULA.sub(r"\1", html)


def _annotate(content: str, tex: str, opening_tag: str) -> str:
    # Inside <math>, a <datalist> only groups its content. If JupyterLab removes the MathML tags, it becomes HTML's
    # <datalist>, which is hidden. Otherwise the symbols would be left beside the LaTeX, and a/b would read as ab.
    return (
        f"{opening_tag}<semantics><mrow><datalist>{content}</datalist></mrow>"
        f"<annotation>{escape(tex)}</annotation></semantics></math>"
    )


def _convert_aligned(lines: str) -> str:
    rows = []
    for line in _LINE_BREAK.split(lines):
        left, _, right = line.partition("&")
        # After the empty group, a leading = is spaced as a relation.
        rows.append(f"<mtr>{_LEFT_SIDE}{_convert(left)}</mtd>{_RIGHT_SIDE}{_convert('{}' + right)}</mtd></mtr>")
    return f'<mtable displaystyle="true">{"".join(rows)}</mtable>'


@lru_cache(maxsize=4096)
def _convert(tex: str) -> str:
    from latex2mathml.converter import convert_to_element  # slow to import, and a terminal never needs it

    if not tex.strip():
        return ""
    (row,) = convert_to_element(tex)
    # The converter writes symbols as character references, and its own serialiser would leave a < unescaped.
    for element in row.iter():
        element.text = unescape(element.text or "")
    return tostring(row, encoding="unicode", short_empty_elements=False)
