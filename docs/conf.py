"""The manual as a site: `python -m sphinx -W docs site`."""

import re
from typing import Any

from mmv2v_gym import __version__

project = "mmv2v-gym"
release = __version__
author = copyright = "The mmv2v-gym developers"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # which puts MathJax into the site, so that it needs no network
]
html_theme = "furo"
html_title = f"{project} {release}"
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
default_role = "literal"
napoleon_use_ivar = True
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
autodoc_default_options = {"members": True, "undoc-members": True}
autodoc_inherit_docstrings = False
html_static_path = ["static"]
html_css_files = ["manual.css"]


def _keep_margins_with_their_means(app: Any, name: str, source: list[str]) -> None:
    source[0] = re.sub(r"(?<=[\d*]) ± (?=\d)", "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}", source[0])


def setup(app: Any) -> None:
    app.connect("source-read", _keep_margins_with_their_means)
