"""The order of the pages in the site's menu."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

# A page is listed at the first pattern that it matches. A pattern need not match any, so pages may come and go.
SECTIONS = {
    "Start here": "docs/install docs/tutorial docs/glossary docs/migrating",
    "Guides": "docs/guides/plant-export docs/guides/tuning docs/guides/alarms docs/guides/*",
    "Command line": "docs/cli docs/tables",
    "Finding changes": """
        docs/detect docs/events docs/faults docs/penalty docs/arrays docs/streams docs/frames docs/plots
    """,
    "Live feeds": """
        docs/live docs/settings docs/mqtt docs/messages docs/protocol docs/notifications docs/history
        docs/operation docs/web docs/history
        docs/spark
    """,
    "More methods": "docs/models docs/losses docs/graphs docs/group",
    "Python reference": """
        docs/reference/index docs/reference/detection docs/reference/arrays docs/reference/streams
        docs/reference/results docs/reference/*
    """,
    "How it works": """
        docs/detector docs/inside docs/formats docs/benchmarks CONTRIBUTING
    """,
    "Other pages": "*",
}


def sections(pages: Iterable[str]) -> dict[str, list[str]]:
    """The pages of each section that has any. Each page is in exactly one."""
    left = sorted(pages)
    found: dict[str, list[str]] = {}
    for title, patterns in SECTIONS.items():
        for pattern in patterns.split():
            for page in [page for page in left if fnmatchcase(page, pattern)]:
                found.setdefault(title, []).append(page)
                left.remove(page)
    return found
