"""Each link of the errata, followed in a browser, lands on its own item."""

from collections import defaultdict
from urllib.parse import urldefrag

from errata_steps import names_the_claim
from full_papers import FULL_PAPERS

LINKS = "links => links.map(link => [link.textContent, link.href])"
#: Goes to an address on the open page. Returns how far down the screen its target is, and the text from there on.
FOLLOW = """address => {
    location.href = address;
    const target = document.querySelector(":target");
    if (!target) return [null, ""];
    const texts = document.createTreeWalker(document.querySelector("article"), NodeFilter.SHOW_TEXT);
    texts.currentNode = target;
    let onwards = "";
    while (onwards.length < 3000 && texts.nextNode()) onwards += texts.currentNode.data;
    return [target.getBoundingClientRect().top / innerHeight, onwards.slice(0, 3000)];
}"""


def count_errata(page):
    """The number of claims that do not simply hold, according to the page's table of verdicts."""
    table = page.locator("table", has=page.locator("th .verdict")).first
    total = 0
    for row in table.locator("tbody tr").all():
        _paper, holding, *_others, claims = row.locator("th, td").all_text_contents()
        total += int(claims) - int(holding)
    return total


def test_each_link_lands_where_its_claim_is_named(page, site):
    page.emulate_media(reduced_motion="reduce")  # or the page would glide to each target
    page.goto(f"{site}/book/errata.html")
    links = page.eval_on_selector_all(".claim-location a", LINKS)
    assert page.locator(".claim").count() == count_errata(page)
    by_page = defaultdict(list)
    for location, address in links:
        by_page[urldefrag(address).url].append((location, address))
    assert all(any(paper in url for url in by_page) for paper in FULL_PAPERS)

    astray = []
    for url, its_links in by_page.items():
        page.goto(url)
        for location, address in its_links:
            height, text = page.evaluate(FOLLOW, address)
            if not names_the_claim(text, location) or not 0 <= height < 0.5:
                astray.append((location, address, height))
    assert astray == []
