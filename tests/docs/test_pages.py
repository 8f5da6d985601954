"""The manual's code runs, and its links lead somewhere.

A page's ```bash blocks run as one script, and then its ```python blocks as another, in an empty
directory with a link to examples/ and a service at $RAHMC_URL. ```sh and ```py blocks are not run.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.serving import PATIENCE, clean_environment

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
RUNNERS = {"bash": ["bash", "-euo", "pipefail"], "python": [sys.executable]}
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def script(page, language):
    """Each line keeps its number, so that an error points into the page."""
    # The README's commands are the ones that run these tests.
    if page == README and language == "bash":
        return ""
    text, code = page.read_text(), ""
    for block in FENCED.finditer(text):
        if block[1] == language:
            code += "\n" * (text.count("\n", 0, block.start(2)) - code.count("\n")) + block[2]
    return code


def prose(page):
    return FENCED.sub("", page.read_text())


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(script(page, language) for language in RUNNERS)],
    ids=lambda page: page.name,
)
def test_the_code_runs(page, service, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    environment = clean_environment() | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "RAHMC_URL": service.url,
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
        "MPLBACKEND": "agg",
        "no_proxy": "127.0.0.1",
    }
    for language, runner in RUNNERS.items():
        (tmp_path / page.name).write_text(script(page, language))
        done = subprocess.run(
            [*runner, page.name],
            cwd=tmp_path,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=3 * PATIENCE,
        )
        assert done.returncode == 0, f"{language}:\n{done.stdout[-2000:]}\n{done.stderr[-4000:]}"
        assert "has not converged" not in done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    without_code = re.sub(r"`[^`\n]*`", "", prose(page))
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", without_code):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
