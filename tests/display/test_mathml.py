from xml.etree.ElementTree import fromstring

import sympy

from hivmodels.display import markup
from hivmodels.display.mathml import restore_latex


def texts(element):
    return "".join(element.itertext())


def test_a_formula_needs_no_script():
    numerator, denominator = fromstring(markup.typeset("`beta*S/N`")).find(".//mfrac")
    assert (sorted(texts(numerator)), texts(denominator)) == (["S", "β"], "N")


def test_aligned_equations_have_a_row_each_even_around_a_matrix():
    html = markup.displayed(markup.aligned({"x": sympy.Symbol("a"), "F": sympy.Matrix([[1, 2], [3, 4]])}))
    rows = fromstring(html).find(".//mtable")
    assert [list(map(texts, row)) for row in rows] == [["x", "=a"], ["F", "=(1234)"]]


def test_the_site_gets_the_latex_back():
    html = markup.inline("a < b") + " and " + markup.displayed(r"\frac{a}{b}")
    assert restore_latex(html) == r'<span class="math">\(a &lt; b\)</span> and <div class="math">\[\frac{a}{b}\]</div>'


def test_text_in_a_formula_stays_text():
    assert fromstring(markup.inline(r"\text{<b>a&b</b>}")).find(".//mtext").text == "<b>a&b</b>"
