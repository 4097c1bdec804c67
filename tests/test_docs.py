"""The manual's code runs, and its links lead somewhere."""

import doctest
import re
from pathlib import Path

import numpy as np
import pytest

import streamtv

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_its_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for mark, code in re.findall(r"```python( no-run)?\n(.*?)```", page.read_text(), re.DOTALL):
        compiled = compile(code, page.name, "exec")
        if not mark:
            exec(compiled, names)
    assert "streamtv" in names or page.name == "spark.md"  # its code needs a Kafka broker


@pages
def test_its_links_resolve(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_examples_in_docstrings_hold():
    public = {name: getattr(streamtv, name) for name in streamtv.__all__} | {"Custom": streamtv.losses.Custom}
    attempted = 0
    for name, each in public.items():
        test = doctest.DocTestParser().get_doctest(each.__doc__ or "", {**public, "np": np}, name, None, 0)
        result = doctest.DocTestRunner().run(test)
        assert not result.failed
        attempted += result.attempted
    assert attempted > 20
