"""Runs the code in the docs, page by page, in a scratch folder.

A yaml block whose first line is "# NAME" is saved under that name. Then the sh blocks run as one script, and so
do the python blocks and the r blocks. A text block straight after one of them lists lines that it must print.
Blocks marked bash install things or need another machine; scripts/check-install covers the former.
"""

import re
import sys

import pytest
from conftest import ROOT

PAGES = [ROOT / "README.md", ROOT / "clients/python/README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
INTERPRETERS = {
    "sh": ["bash", "-e"],
    "python": [sys.executable],
    "r": ["Rscript"],
}


def blocks(page, language):
    return [(code, output) for kind, code, output in BLOCK.findall(page.read_text()) if kind == language]


@pytest.mark.parametrize(
    ("page", "language"),
    [(page, language) for page in PAGES for language in INTERPRETERS if blocks(page, language)],
    ids=lambda value: getattr(value, "name", value),
)
def test_code_runs_and_prints_what_the_page_shows(page, language, run, tmp_path):
    for code, _ in blocks(page, "yaml"):
        if named := re.match(r"# (\S+\.yaml)\n", code):
            (tmp_path / named[1]).write_text(code)
    script = tmp_path / f"page.{language}"
    script.write_text("".join(code for code, _ in blocks(page, language)))
    in_checkout = "go run ./" in script.read_text()
    printed = run(*INTERPRETERS[language], script, cwd=ROOT if in_checkout else tmp_path)
    for _, output in blocks(page, language):
        for line in output.splitlines():
            assert line.removesuffix("...") in printed


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
