"""A Sphinx extension that adds what plain Markdown cannot hold, so that the pages read well in the repository too."""

from __future__ import annotations

import inspect
import re
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from tools.manual import names, navigation

if TYPE_CHECKING:
    from sphinx.application import Sphinx

# In the repository this line tells where a docstring is. On the site the docstring takes its place.
ENTRY = re.compile(r"^Read `help\((streamtv[\w.]+)\)`, or \[the source\]\((.+)\)\.$", re.MULTILINE)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete_page)
    app.connect("autodoc-process-docstring", _link_pages)
    app.connect("build-finished", _add_index)


def _complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    text = ENTRY.sub(lambda match: _entry(match[1]), source[0])
    if page == app.config.root_doc:
        for title, pages in navigation.sections(app.env.found_docs - {page}).items():
            text += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {title}", "", *pages, "```\n"])
    source[0] = text


def _entry(name: str) -> str:
    found, (module, _, short) = names.exported()[name], name.rpartition(".")
    lines = [f".. currentmodule:: {module}", ""]
    if not inspect.isclass(found):
        lines += [f".. autofunction:: {short}"]
    else:
        # Users do not make a class that lists no parameters, so its constructor would only mislead.
        shown = f"{short}()" if "Parameters\n" not in (found.__doc__ or "") else short
        lines += [f".. autoclass:: {shown}", ""]
        # In the order of the source, which puts `push` before `afeed`, but with the properties last.
        methods = names.methods(found)
        lines += [f"   .. automethod:: {method}" for method, each in methods.items() if callable(each)]
        lines += [f"   .. autoproperty:: {method}" for method, each in methods.items() if not callable(each)]
    return "\n".join(["```{eval-rst}", *lines, "```"])


def _link_pages(app: Sphinx, what: str, name: str, found: object, options: object, lines: list[str]) -> None:
    """Makes a link of each page that a docstring names, as in "See docs/penalty.md"."""
    lines[:] = [re.sub(r"\b(docs/[\w/-]+)\.md", r":doc:`/\1`", line) for line in lines]


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        shutil.copy(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))
