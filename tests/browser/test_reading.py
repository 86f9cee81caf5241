"""What a reader does on the site: opens a solution, uses the contents, searches, prints, and follows an old link."""

import io
import re

import pytest
from bs4 import BeautifulSoup
from pypdf import PdfReader

from book.tools.pages import ROOT, listed

PHONE = {"width": 360, "height": 740}
DESK = {"width": 1280, "height": 900}
LESSON = "book/primer-control.html"
RECORDS = [page.name for page in listed(ROOT) if page.name.endswith("-record")]


@pytest.fixture
def phone(page):
    page.set_viewport_size(PHONE)
    return page


@pytest.fixture
def lesson(phone, site):
    """A phone, at a lesson. Each test leaves the lesson as it found it, so that the next need not load it again."""
    if not phone.url.startswith(f"{site}/{LESSON}"):
        phone.goto(f"{site}/{LESSON}")
    return phone


def open_solutions(phone):
    return phone.eval_on_selector_all(".solution:not(.toggle-hidden)", "solutions => solutions.map(x => x.id)")


def click_on_the_word(phone, title, word):
    """Click where the word is on the screen, whatever element it is in."""
    title.evaluate("title => title.scrollIntoView({block: 'center', behavior: 'instant'})")
    centre = """(title, word) => {
        const texts = document.createTreeWalker(title, NodeFilter.SHOW_TEXT);
        while (!texts.nextNode().data.includes(word));
        const range = new Range();
        range.setStart(texts.currentNode, texts.currentNode.data.indexOf(word));
        range.setEnd(texts.currentNode, range.startOffset + word.length);
        const box = range.getBoundingClientRect();
        return [box.x + box.width / 2, box.y + box.height / 2];
    }"""
    phone.mouse.click(*title.evaluate(centre, word))


def test_a_click_on_a_title_opens_that_solution_and_no_other(lesson):
    solutions = lesson.locator(".solution").all()
    for solution in (solutions[0], solutions[-1]):
        title = solution.locator(".admonition-title").first
        click_on_the_word(lesson, title, "Exercise")
        assert open_solutions(lesson) == [solution.get_attribute("id")]
        title.locator("button").press("Enter")
        assert open_solutions(lesson) == []
    assert lesson.locator(".solution > .admonition-title a").count() == 0


def test_the_contents_drawer_closes_when_a_link_in_it_is_followed(lesson):
    lesson.click(".secondary-toggle")
    link = lesson.locator("dialog[open] a[href^='#']:visible").nth(1)
    address = link.get_attribute("href")
    link.click()
    assert lesson.locator("dialog[open]").count() == 0
    lesson.wait_for_function(
        "id => Math.abs(document.querySelector(id).getBoundingClientRect().top) < 200", arg=address
    )


def test_a_phone_gets_narrow_figures_and_a_desk_or_a_printer_gets_wide_ones(lesson):
    def shows_narrow():
        return lesson.locator("picture img").first.evaluate("""async image => {
            await new Promise(requestAnimationFrame);
            await image.decode().catch(() => image.decode());
            return image.currentSrc.endsWith("-narrow.png");
        }""")

    assert lesson.locator("picture").count() > 0
    assert shows_narrow()
    lesson.emulate_media(media="print")
    assert not shows_narrow()
    lesson.set_viewport_size(DESK)
    lesson.emulate_media(media="null")
    assert not shows_narrow()


def test_a_download_has_no_narrow_figures(built):
    download = built / "_sources" / LESSON.replace(".html", ".ipynb")
    assert "for_phones" not in download.read_text("utf-8")


def test_a_printed_page_includes_what_is_folded(lesson):
    # Words of our own, so that the test does not depend on the lesson's.
    lesson.evaluate("""() => {
        document.querySelector(".solution > section").append("INSIDESOLUTION");
        document.querySelector("article details:not([open])").append("INSIDEDETAILS");
    }""")
    opened = lesson.locator("details[open]").count()
    text = "".join(sheet.extract_text() for sheet in PdfReader(io.BytesIO(lesson.pdf())).pages)
    assert "INSIDESOLUTION" in text and "INSIDEDETAILS" in text
    assert open_solutions(lesson) == []
    assert lesson.locator("details[open]").count() == opened


def test_a_link_into_a_solution_opens_it(lesson):
    solution = lesson.locator(".solution").last
    solution.locator("section").first.evaluate("body => { body.id = 'inside'; location.hash = 'inside'; }")
    lesson.wait_for_selector("#inside")
    assert open_solutions(lesson) == [solution.get_attribute("id")]
    solution.locator(".toggle-button").first.click()


def read(path):
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")


def test_equation_numbers_start_at_one_on_every_page(built):
    for path in (built / "book").glob("*.html"):
        numbers = re.findall(r'<span class="eqno">\((.*?)\)', path.read_text("utf-8"))
        assert numbers == [str(number) for number in range(1, len(numbers) + 1)], path.name


@pytest.mark.parametrize("record", RECORDS)
def test_a_lesson_has_every_label_of_its_record(built, record):
    ids = [element["id"] for element in read(built / f"{record.removesuffix('-record')}.html").select("[id]")]
    labels = re.findall(r"^\((\S+)\)=$", (ROOT / f"{record}.md").read_text("utf-8"), re.MULTILINE)
    assert labels
    assert [label for label in labels if ids.count(label) != 1] == []


def test_an_old_address_arrives_at_the_record(phone, site):
    phone.goto(f"{site}/book/abdulrahman.html#abdulrahman-ledger", wait_until="commit")
    phone.wait_for_url(f"{site}/book/abdulrahman-record.html#abdulrahman-ledger")
    phone.wait_for_function("Math.abs(document.querySelector(':target').getBoundingClientRect().top) < 200")


def test_the_manual_keeps_the_addresses_that_it_had_as_one_page(built):
    labels = "model-file interventions outputs meaning r0-meanings prove prove-exponentials certificate"
    headings = """commands the-file expressions the-population-and-the-new-infections claims
        what-analyse-does-with-a-model the-meanings-of-r0 varying-a-parameter json what-prove-does
        with-an-exponential-of-the-states what-prove-cannot-do the-certificate limits"""
    page = read(built / "book/model-file.html")
    assert [name for name in f"{labels} {headings}".split() if len(page.find_all(id=name)) != 1] == []
    assert page.find(id="json")["href"] == "analyse.html#json"


def test_the_front_door_leads_to_the_book_and_its_search(phone, site):
    phone.goto(f"{site}/", wait_until="commit")
    phone.wait_for_url(f"{site}/book/index.html")
    assert "HIV" in phone.inner_text("article h1")
    phone.keyboard.press("Control+k")
    phone.locator("input[type=search]:visible").fill("theorem global stability")
    phone.keyboard.press("Enter")
    phone.wait_for_url(f"{site}/search.html?*")
    phone.wait_for_selector(".search-summary:not(:empty)")
    assert phone.locator("#search-results li > a[href*=abdulrahman]").count()


def search(page, site, words):
    """The addresses of the results."""
    page.goto(f"{site}/search.html?q={words}")
    page.wait_for_selector(".search-summary:not(:empty)")
    return page.eval_on_selector_all("#search-results li > a", "links => links.map(link => link.href)")


@pytest.mark.parametrize("words", ["R0", "R₀", "R_0"])
def test_a_search_for_r0_finds_a_primer_or_the_glossary_first(phone, site, words):
    assert re.search("primer-|glossary", search(phone, site, words)[0])


@pytest.mark.parametrize("words", ["herd immunity", "stochastic"])
def test_a_search_finds_the_primer_on_control(phone, site, words):
    assert any("primer-control" in address for address in search(phone, site, words))


@pytest.mark.usefixtures("with_maths")
def test_a_search_leads_to_a_section_and_typesets_its_excerpts(page, site, built):
    addresses = search(page, site, "Lyapunov")
    assert len(set(addresses)) == len(addresses)
    sections = [re.fullmatch(rf"{site}/(book/primer-[\w-]+\.html)#(.+)", address) for address in addresses]
    headings = [read(built / match[1]).find(id=match[2]).find(["h2", "h3"]) for match in sections if match]
    assert any("Lyapunov" in heading.text for heading in headings if heading)
    assert page.locator("#search-results mjx-container").count() > 0
    assert "\\" not in page.inner_text("#search-results")
