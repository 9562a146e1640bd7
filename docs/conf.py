"""The manual as a site: `python -m sphinx -W docs site`."""

from mmv2v_gym import __version__

project = "mmv2v-gym"
release = __version__
author = copyright = "The mmv2v-gym developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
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
