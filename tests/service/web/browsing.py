"""Chromium, and ways to read the page."""

import contextlib
import shutil

from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 120_000  # only a hang gets near it
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
expect.set_options(timeout=PATIENCE_MS)


def find_browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextlib.contextmanager
def launch():
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=find_browser(), args=_FLAGS) as browser,
    ):
        yield browser


@contextlib.contextmanager
def open_page(browser, url):
    """Fails if a script throws, the console complains or the page turns to another host."""
    troubles = []

    def check(request):
        if not request.url.startswith((f"{url}/", "blob:", "data:")):
            troubles.append(request.url)

    def note(message):
        # The browser itself reports each refusal and outage, which tests bring about.
        if message.type in ("error", "warning") and "Failed to load resource" not in message.text:
            troubles.append(message.text)

    with browser.new_context(base_url=url, viewport={"width": 1280, "height": 900}) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.on("console", note)
        context.on("request", check)
        context.on("weberror", lambda error: troubles.append(str(error.error)))
        yield context.new_page()
    assert not troubles


def field(scope, label):
    return scope.get_by_label(label, exact=True)


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def plot(page, description):
    """Once it is drawn."""
    drawn = page.get_by_role("img", name=description, exact=True)
    expect(drawn).to_be_visible()
    return drawn


def traces(page, description):
    """What Plotly was given."""
    return plot(page, description).evaluate("plot => plot.data")


def rows(scope):
    return scope.locator("tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def expect_fault(control, text):
    """The control is marked, and described by the message."""
    expect(control).to_have_attribute("aria-invalid", "true")
    faults = control.get_attribute("aria-describedby").split()[0]
    expect(control.page.locator(f"#{faults}")).to_contain_text(text)


def download(page, title):
    """The name and bytes of a file from the job's Download dialog."""
    press(page, "Download")
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("File").select_option(label=title)
    with page.expect_download() as started:
        press(dialog, "Download")
    expect(dialog).to_be_hidden()
    return started.value.suggested_filename, started.value.path().read_bytes()


def saved(page, format):
    """The name and bytes of the corner plot."""
    with page.expect_download() as started:
        press(region(page, "Corner plot"), format)
    return started.value.suggested_filename, started.value.path().read_bytes()


def job_on_show(page):
    page.wait_for_url("**/#/jobs/*")
    return page.url.rpartition("/")[2]
