"""Sphinx's settings. Its source folder is the repository's root, so links between pages work as they are written."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

project = "streamtv"
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md"]
# Sphinx would otherwise walk through the virtual environments.
exclude_patterns = [".*", "build"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "tools.manual.pages"]

myst_heading_anchors = 4
# Only dashes are typeset. Curly quotes around "auto" could not be pasted into Python.
smartquotes_action = "D"

# A name in backticks links to its entry, if it has one.
default_role = "py:obj"
# The docstrings give the types in words, where the annotations use private aliases.
autodoc_typehints = "none"
napoleon_google_docstring = False
# Its usual form for attributes garbles an entry with two names, such as "start, stop".
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
python_maximum_signature_line_length = 100

html_theme = "furo"
html_title = "streamtv"
html_copy_source = False
html_show_copyright = False
html_domain_indices = False
