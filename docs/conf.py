"""Build the manual: sphinx-build -W docs docs/_build"""

import nlcap

project, author, release = "nlcap", "The nlcap developers", nlcap.__version__
copyright = f"2026, {author}"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "**/.ipynb_checkpoints"]
default_role = "code"
html_theme = "furo"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks hold their outputs, and CI runs them separately

autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
