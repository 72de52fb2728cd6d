import shutil

import pytest

PROGRAMS = {"chromium": ("chromium", "chromium-browser"), "firefox": ("firefox-esr", "firefox")}


@pytest.fixture(scope="module", params=PROGRAMS)
def browser(request):
    name = request.param
    if not (program := next(filter(None, map(shutil.which, PROGRAMS[name])), None)):
        pytest.skip(f"there is no {name} on PATH")
    channel = "moz-firefox" if name == "firefox" else None  # a stock build, over WebDriver BiDi
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        launched = getattr(playwright, name).launch(executable_path=program, channel=channel)
        yield launched
        launched.close()


@pytest.fixture
def devtools(browser):
    if browser.browser_type.name != "chromium":
        pytest.skip("this needs Chromium's DevTools protocol")


@pytest.fixture
def visit(browser):
    """Opens a file offline, far from UTC; an error or a request for more fails the test."""
    faults, pages = [], []

    def show(path, width=1280, **device):
        size = {"width": width, "height": 800}
        page = browser.new_page(offline=True, viewport=size, timezone_id="Asia/Kolkata", **device)
        pages.append(page)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("request", lambda r: r.is_navigation_request() or faults.append(r.url))
        page.goto(path.as_uri())
        return page

    yield show
    for page in pages:
        page.close()
    assert faults == []
