# SPDX-License-Identifier: GPL-3.0-or-later
"""Sphinx's settings for `./run docs`."""

import os
from typing import Any

from gnuradio.fdsic.doctor import installation

project, release = "gr-fdsic", installation()["version"]
extensions = ["breathe", "myst_parser", "sphinx.ext.autodoc"]
myst_heading_anchors = 3
breathe_projects = {project: os.path.join(os.environ["FDSIC_XML"], "xml")}
breathe_default_project = project
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
html_theme, html_show_copyright = "nature", False


def keep_layout(
    _app: Any, _what: str, _name: str, _object: Any, _options: Any, lines: list[str]
) -> None:
    """The docstrings are plain text, laid out for help()."""
    if any(lines):
        lines[:] = [".. code-block:: text", "", *(f"   {line}" for line in lines), ""]


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", keep_layout)
