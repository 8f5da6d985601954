"""One visit from the form to a download, behind a proxy's prefix."""

import pytest
from playwright.sync_api import expect

from tests.service.web.browsing import (
    download,
    field,
    job_on_show,
    open_page,
    plot,
    press,
    region,
    saved,
)
from tests.service.web.proxy import proxy_for

pytestmark = pytest.mark.slow


def test_a_whole_visit_under_a_path_prefix(browser, service):
    with proxy_for(service.url) as url, open_page(browser, url) as page:
        page.goto(f"{url}/#/new")
        field(page, "Start from").select_option("period")
        expect(page.get_by_role("heading", name="star.csv: 22 rows")).to_be_visible()
        press(page, "Start sampling")
        expect(region(page, "Verdict").get_by_role("heading")).to_have_text("Converged")
        job_id = job_on_show(page)

        # The star was simulated with a period of 3.2 days, whose alias is 1.45.
        periods = region(page, "Answer").get_by_role("row", name="period")
        expect(periods).to_contain_text(["3.2", "1.45"])
        plot(page, "Trace of frequency by chain")
        expect(page.get_by_role("img", name="Corner plot of")).to_be_visible()
        assert saved(page, "PDF")[1].startswith(b"%PDF")
        assert download(page, "Draws as CSV")[1] == service.download(job_id, format="csv")

        page.get_by_role("link", name="Edit and run again").click()
        expect(page.get_by_role("row", name="magnitude").last).to_contain_text("star.csv")
        page.get_by_role("link", name="API").click()
        expect(page.get_by_text("List Targets")).to_be_visible()
