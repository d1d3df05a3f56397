"""Sphinx settings. The notebooks, reached through the link `nbs`, are run at every build."""

import json
from importlib import metadata

project = "shrinkpath"
release = metadata.version("shrinkpath")
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
exclude_patterns = ["_build", "**/.ipynb_checkpoints"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_param = False

nb_execution_mode = "force"
nb_execution_timeout = -1
nb_execution_show_tb = True
nb_merge_streams = True

html_theme = "pydata_sphinx_theme"
html_title = "shrinkpath"
html_show_sourcelink = False
html_show_copyright = False


def hide_directives(app, name, source):
    """Leave nbdev's `#|` lines out of the pages."""
    if app.env.doc2path(name).suffix == ".ipynb":
        notebook = json.loads(source[0])
        for cell in notebook["cells"]:
            cell["source"] = [line for line in cell["source"] if not line.startswith("#|")]
        notebook["cells"] = [cell for cell in notebook["cells"] if cell["source"]]
        source[0] = json.dumps(notebook)


def setup(app):
    app.connect("source-read", hide_directives)
