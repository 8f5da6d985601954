"""Copies of a mode are shown as one solution."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from rahmc_client import expression
from tests.service.web.browsing import field, press, region, rows, saved, traces

pytestmark = pytest.mark.slow

# Two solutions, at x = 3 and x = 9, and a mirror image of each.
MIRRORED = expression(
    "logsumexp(log([0.35, 0.15]) + normal_logpdf(abs(x), [3, 9], 0.2)) + normal_logpdf(y, 5, 1)",
    parameters={"x": {}, "y": {}},
    derived={"square": "x**2"},
)


def numbers(cells):
    return [float(re.search(r"-?[\d.]+", cell)[0]) for cell in cells]


def test_the_answer_leads_with_solutions_and_every_part_follows(page, service):
    job_id = service.run({"target": MIRRORED, "seed": 1})
    page.goto(f"/#/jobs/{job_id}")
    answer = region(page, "Answer")
    expect(answer).to_contain_text("The 4 modes are 2 solutions")
    expect(answer).to_contain_text(service.summary(job_id)["solutions"][0]["symmetry"])
    squares = [numbers(row[1::2]) for row in rows(answer) if row[0] == "square"]
    np.testing.assert_allclose(squares, [[9, 9], [81, 81]], atol=0.6)  # medians and best fits
    expect(region(page, "Modes").get_by_role("rowheader")).to_contain_text(["Solution 0", "n 1"])
    weights = numbers(row[1] for row in rows(region(page, "Modes")))
    assert weights == pytest.approx([70, 30], abs=4)

    press(answer, "Solution 1")
    page.reload()
    far = np.abs(service.draws(job_id)["x"]) > 6
    expect(region(page, "Pair")).to_contain_text(f"All {far.sum():,} draws of solution 1")
    cloud, _ = traces(page, "Scatter of y against x")
    assert np.ptp(cloud["x"]) < 2
    expect(region(page, "Estimates")).to_contain_text("Within solution 1")
    mean, sd = numbers(rows(region(page, "Estimates"))[0][1:3])
    assert (abs(mean), sd) == pytest.approx((9, 0.2), abs=0.04)
    assert saved(page, "SVG")[1].count(b"<!-- solution 1: ") == 1

    field(answer, "Group by").select_option("mode")
    expect(answer.get_by_role("button", name="Mode")).to_have_count(4)
    expect(region(page, "Pair")).to_contain_text("All 4,000 draws, coloured by mode")
    assert len(traces(page, "Scatter of y against x")) == 4 + 1
