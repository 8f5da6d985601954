import pytest
from playwright.sync_api import expect

from tests.service.jobs import begin, endless, small
from tests.service.web.browsing import region

pytestmark = pytest.mark.slow


def test_jobs_of_one_long_name_are_told_apart_and_followed_as_they_run(page, service):
    name = "W" * 200
    ended, running = service.run(small(name=name)), begin(service, endless(name=name))
    try:
        page.goto(f"/#/compare/{ended},{running}")
        table = region(page, "By evidence")
        expect(table.get_by_role("row", name=running)).to_contain_text("Sampling")
    finally:
        service.json("POST", f"/jobs/{running}/cancel")
    expect(table.get_by_role("row", name=running)).to_contain_text("Cancelled")
    expect(table.get_by_role("row", name=ended)).to_have_count(1)
    expect(page.locator(".verdict").filter(has_text=ended).first).to_be_visible()
    for width in (1280, 380):
        page.set_viewport_size({"width": width, "height": 2000})
        expect(table.get_by_role("columnheader", name="Probability")).to_be_in_viewport(ratio=0.99)
        assert page.evaluate("document.documentElement.scrollWidth") == width
