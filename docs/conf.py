"""Sphinx's settings. Build the manual with `sphinx-build -W docs build/manual`."""

import dataclasses
import sys
from importlib import import_module
from pathlib import Path

from sphinx.util import logging

import symbn

sys.path.insert(0, str(Path(__file__).parent / "reference"))
from generate import BUILT_BY_USERS

PUBLIC_MODULES = ("symbn", "symbn.ensembles", "symbn.plots", "symbn.strategies", "symbn.symbols")

project = "symbn"
author = "The symbn contributors"
release = symbn.__version__

extensions = [
    "generate",
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx-mathjax-offline",  # It copies MathJax into the site, so that its pages need no network.
]
myst_enable_extensions = ["attrs_block", "dollarmath"]
myst_heading_anchors = 3
# Smart quotes would turn the two hyphens of a flag into a dash.
smartquotes = False

default_role = "code"
autodoc_member_order = "groupwise"
# The Parameters sections give the types, in fewer words than the annotations.
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"symbn {release}"
html_show_copyright = False
html_theme_options = {"light_css_variables": {"code-font-size": "75%"}}
html_static_path = ["static"]
html_css_files = ["manual.css"]


def hide_constructors_of_results(app, what, name, value, options, signature, returns):
    """Users read results, and never make one."""
    if what == "class" and dataclasses.is_dataclass(value) and value.__name__ not in BUILT_BY_USERS:
        return "", None
    return None


def require_every_public_name(app, environment):
    documented = environment.get_domain("py").objects
    for module in PUBLIC_MODULES:
        for name in import_module(module).__all__:
            if f"{module}.{name}" not in documented and f"symbn.{name}" not in documented:
                logging.getLogger(__name__).warning("%s.%s is missing from the reference", module, name)


def setup(app):
    app.connect("autodoc-process-signature", hide_constructors_of_results)
    app.connect("env-check-consistency", require_every_public_name)
