"""The manual as a site: `make docs`."""

import brood_dist
from brood_dist.options.declaration import Group

project, release = "brood-dist", brood_dist.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
html_theme, html_show_copyright = "furo", False
myst_heading_anchors = 3
smartquotes = False  # or a flag's two hyphens would become a dash
default_role = "literal"
autodoc_typehints = "none"
maximum_signature_line_length = 88
napoleon_custom_sections = [(group.value, "params_style") for group in Group]
napoleon_use_ivar = True
