import pytest

from tests.service.web.firefox import find_firefox, open_firefox
from tests.serving import wait_until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not find_firefox(), reason="it needs `firefox` or `firefox-esr` on PATH"),
]


def test_a_whole_visit(service, tmp_path):
    with open_firefox(tmp_path) as tab:
        tab.goto(f"{service.url}/#/new?start=period")
        tab.find("h3", "star.csv: 22 rows")
        tab.click("button", "Start sampling")
        tab.find(".verdict h2", "Converged")
        tab.find(".badge", "Converged")
        job_id = tab.evaluate("location.hash")["value"].rpartition("/")[2]
        tab.find(".answer tr", "period3.2")
        tab.find("[aria-label='Ranks of frequency by chain'] svg")
        tab.find("img.corner")
        tab.click(".answer button", "Mode 1")
        tab.find("p", "draws of mode 1")

        tab.click("button", "Download")
        tab.click("dialog button", "Download")
        file = tmp_path / f"period-{job_id}.nc"
        wait_until(lambda: file.exists() and file.read_bytes()[1:4] == b"HDF", "the download")

        tab.click("a", "Edit and run again")
        tab.find("fieldset td", "star.csv")
        (other := tmp_path / "other.csv").write_text("day,flux\n1,2\n")
        tab.choose_file(other)
        tab.find("fieldset td", "not kept")
        tab.click("button", "Start sampling")
        tab.find(".fault", "other.csv has no 'magnitude'")
        other.write_text("day,magnitude\n1,2\n3,4\n")
        tab.choose_file(other)
        tab.find("h3", "other.csv: 2 rows")
