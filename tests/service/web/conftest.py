import os

import pytest

from tests.service.jobs import small
from tests.service.web.browsing import find_browser, launch, open_page


@pytest.fixture(scope="session")
def has_browser():
    """Of session scope, so that it is settled before any job is run."""
    if not find_browser():
        reason = "the page's tests need `chromium` on PATH"
        if os.environ.get("RAHMC_REQUIRE_BROWSER"):
            pytest.fail(f"{reason}, and RAHMC_REQUIRE_BROWSER is set", pytrace=False)
        pytest.skip(reason)


@pytest.fixture(scope="module")
def browser(has_browser):
    """No wider than a module: Playwright's event loop would get in the way of `asyncio.run`."""
    with launch() as launched:
        yield launched


@pytest.fixture
def page(browser, service):
    with open_page(browser, service.url) as opened:
        yield opened


@pytest.fixture
def form(page):
    # Tests of the form end where the job's view begins, and need not pay for its plots.
    page.route("**/plotly.js", lambda route: None)
    page.route("**/corner?*", lambda route: None)
    page.goto("/#/new")
    return page


@pytest.fixture(scope="session")
def plain_job(service):
    return service.run(small(name="plain"))


@pytest.fixture(scope="session")
def mixture_job(service):
    """Its modes differ in q[1] and q[2] alone."""
    options = {"means": [[0, -9, 0], [0, 9, 9], [0, 9, -9]], "weights": [0.2, 0.5, 0.3]}
    target = {"kind": "builtin", "name": "gaussian_mixture", "options": options}
    return service.run({"name": "mixture", "target": target, "seed": 1})
