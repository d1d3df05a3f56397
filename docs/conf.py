"""Sphinx settings. The notebooks, reached through the link `nbs`, are shown with their stored outputs."""

import json
import re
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

nb_execution_mode = "off"
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"

html_theme = "pydata_sphinx_theme"
html_title = "shrinkpath"
html_show_sourcelink = False
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["site.css"]
html_sidebars = {"index": []}
html_context = {"default_mode": "light"}
html_theme_options = {"secondary_sidebar_items": []}  # code of 110 characters needs the width

METHODS = ("nbs/penalties/", "nbs/criteria/", "nbs/families/")


def fold_and_tidy(app, name, source):
    """Fold a method's implementation and any cell marked `code-fold`, and leave out nbdev's `#|` lines."""
    if app.env.doc2path(name).suffix != ".ipynb":
        return
    notebook = json.loads(source[0])
    for cell in notebook["cells"]:
        directives = {line[2:].strip() for line in cell["source"] if line.startswith("#|")}
        if "code-fold: true" in directives or ("export" in directives and name.startswith(METHODS)):
            cell["metadata"] |= {"tags": ["hide-input"], "mystnb": {"code_prompt_show": prompt_for(cell)}}
        cell["source"] = [line for line in cell["source"] if not line.startswith("#|")]
    notebook["cells"] = [cell for cell in notebook["cells"] if cell["source"]]
    source[0] = json.dumps(notebook)


def prompt_for(cell):
    code = "".join(cell["source"])
    if "#| export" not in code:
        return nb_code_prompt_show
    names = re.findall(r"^(?:class|def) (\w+)", code, flags=re.M)
    return f"Source of {', '.join(names)}" if names else "Imports and constants"


def follow_links(app, name, source):
    """Links are written for the repository, where `nbs` is beside `docs`. On the site it is inside."""
    source[0] = source[0].replace("](../nbs/", "](nbs/").replace("../docs/", "../")


def setup(app):
    app.connect("source-read", follow_links)
    app.connect("source-read", fold_and_tidy)
