"""Each link of the errata, followed in a browser, lands on its own item."""

from collections import defaultdict
from urllib.parse import urldefrag

import pytest
from errata_steps import names_the_claim
from full_papers import FULL_PAPERS

from hivmodels.display import errata

LINKS = "links => links.map(link => [link.textContent, link.href])"
#: Goes to an address on the open page. Returns how far down the screen its target is, and the text from there on.
FOLLOW = """address => {
    location.href = address;
    const target = document.querySelector(":target");
    if (!target) return [null, ""];
    const onwards = document.createRange();
    onwards.selectNodeContents(document.querySelector("article"));
    onwards.setStartBefore(target);
    return [target.getBoundingClientRect().top / innerHeight, onwards.toString().slice(0, 3000)];
}"""


@pytest.mark.usefixtures("without_maths")
def test_each_link_lands_where_its_claim_is_named(page, site):
    page.emulate_media(reduced_motion="reduce")  # or the page would glide to each target
    page.goto(f"{site}/book/errata.html")
    links = page.eval_on_selector_all(".claim-location a", LINKS)
    listed = [row for rows in errata.check_all().values() for row in rows if errata.bearing(*row) != "none"]
    assert page.locator(".claim").count() == len(listed)
    assert len(links) == sum(bool(claim.section) for claim, _ in listed) > 0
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
