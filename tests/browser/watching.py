"""A browser page that notes what goes wrong in it."""

from contextlib import contextmanager


@contextmanager
def watched(browser, site):
    """Yields a fresh page and its list of faults. A request that would leave `site` is noted and never sent."""
    faults = []

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    def answered(response):
        if response.status >= 400 and not response.url.endswith("/favicon.ico"):
            faults.append(f"missing file: {response.url}")

    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        context.route(lambda url: not url.startswith(f"{site}/"), refuse)
        context.set_default_timeout(120_000)  # other tests share the cores
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(f"script error: {error}"))
        page.on("response", answered)
        yield page, faults
