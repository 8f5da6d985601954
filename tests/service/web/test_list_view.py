from playwright.sync_api import expect

from tests.service.jobs import small
from tests.service.web.browsing import press


def test_the_list_follows_the_service_through_an_outage(page, service, plain_job):
    page.goto("/")
    expect(page.get_by_role("table")).to_be_visible()
    notice = page.get_by_text("The service does not answer")
    page.context.set_offline(True)
    expect(notice).to_be_visible()
    service.run(small(name="newcomer", draws=10))
    page.context.set_offline(False)
    expect(notice).to_be_hidden()
    newest = page.locator("tbody tr").first
    expect(newest.locator("th, td")).to_contain_text(["newcomer", "Not converged", "100%"])


def test_older_jobs_are_a_page_away(page, service):
    for number in range(21):
        service.run(small(name=f"listed {number}", draws=1))
    page.goto("/")
    names = page.get_by_role("rowheader").get_by_role("link")
    expect(names).to_have_text([f"listed {number}" for number in range(20, 0, -1)])
    press(page, "Older")
    expect(names.first).to_have_text("listed 0")
    press(page, "Newer")
    expect(names.first).to_have_text("listed 20")


def test_the_list_and_the_form_fit_a_narrow_screen(page, service):
    service.run(small(name="W" * 200, draws=1))
    page.set_viewport_size({"width": 340, "height": 640})
    for view, last in [("/", "W" * 200), ("/#/new", "9172, 9350")]:
        page.goto(view)
        expect(page.get_by_text(last)).to_be_visible()
        too_wide = "boxes => boxes.filter(box => box.scrollWidth > box.clientWidth).length"
        assert page.locator("html, .card, .scrolls").evaluate_all(too_wide) == 0
