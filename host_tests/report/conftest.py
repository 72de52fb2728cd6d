import shutil

import pytest

PROGRAMS = {"chromium": ("chromium", "chromium-browser"), "firefox": ("firefox-esr", "firefox")}
STOCK_FIREFOX = {
    "channel": "moz-firefox",  # over WebDriver BiDi
    # Playwright loses a page that comes back from the history's cache.
    "firefox_user_prefs": {"browser.sessionhistory.max_total_viewers": 0},
}


@pytest.fixture(scope="module", params=PROGRAMS)
def browser(request):
    name = request.param
    if not (program := next(filter(None, map(shutil.which, PROGRAMS[name])), None)):
        pytest.skip(f"there is no {name} on PATH")
    options = STOCK_FIREFOX if name == "firefox" else {}
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        launched = getattr(playwright, name).launch(executable_path=program, **options)
        yield launched
        launched.close()


@pytest.fixture
def only_chromium(browser):
    if browser.browser_type.name != "chromium":
        pytest.skip("these tests touch and print through Chromium's own protocol")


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
