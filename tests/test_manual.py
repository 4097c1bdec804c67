"""The reference has every public name, and the site's menu every page."""

import ast
import re
from pathlib import Path

from tools.manual import navigation
from tools.manual.names import exported
from tools.manual.pages import ENTRY

REFERENCE = Path(__file__).parents[1] / "docs" / "reference"
ENTRIES = [(page.name, *entry) for page in REFERENCE.glob("*.md") for entry in ENTRY.findall(page.read_text())]


def test_the_reference_has_each_public_name_once():
    assert sorted(name for _, name, _ in ENTRIES) == sorted(exported())


def test_its_index_leads_to_each_entry():
    listed = re.findall(r"\[`(\w+)`\]\((\w+\.md)#", (REFERENCE / "index.md").read_text())
    assert sorted(listed) == sorted((name.rpartition(".")[2], page) for page, name, _ in ENTRIES)


def test_each_entry_leads_to_the_file_that_defines_it():
    for _, name, source in ENTRIES:
        defined = [getattr(node, "name", None) for node in ast.parse((REFERENCE / source).read_text()).body]
        assert name.rpartition(".")[2] in defined


def test_a_new_page_gets_into_the_menu_and_a_missing_one_is_passed_over():
    assert navigation.sections(["docs/new", "docs/guides/new", "docs/tutorial", "docs/install"]) == {
        "Start here": ["docs/install", "docs/tutorial"],
        "Guides": ["docs/guides/new"],
        "Other pages": ["docs/new"],
    }
