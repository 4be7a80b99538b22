"""Sphinx's settings, for `make docs`."""

import re

from study.version import __version__

project, release = "deltastudy", __version__
copyright = "the deltastudy developers"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme = "furo"
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"


def _as_plain_text(app, what, name, thing, options, lines):
    """Docstrings have |u| and a * b, which reStructuredText would take for markup."""
    lines[:] = [x if x.startswith(">>>") else re.sub(r"([|*])", r"\\\1", x) for x in lines]


def setup(app):
    app.connect("autodoc-process-docstring", _as_plain_text)
