"""Build the manual: sphinx-build -W docs docs/_build"""

import re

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
napoleon_custom_sections = [("Attributes", "params_style")]


def escape_bars(app, what, name, thing, options, lines):
    """In a docstring, | belongs to a ket or a conditional probability, and not to reST."""
    for i, line in enumerate(lines):
        if "|" in line and not line.lstrip().startswith(">>>"):
            lines[i] = re.sub(r"``.*?``|`.*?`|\|", lambda m: m[0] if len(m[0]) > 1 else r"\|", line)


def link_from_root(app, name, source):
    """A notebook's ../docs/ leads nowhere from a copy of it, as in the source distribution."""
    if name.startswith("notebooks/"):
        source[0] = re.sub(r"\]\((\.\./)+docs/", "](/", source[0])


def setup(app):
    app.connect("source-read", link_from_root)
    app.connect("autodoc-process-docstring", escape_bars)
