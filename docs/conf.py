"""Sphinx's settings for the documentation site, which ``make docs`` builds."""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE / "_site"))

project = "lagrec"
release = installed_version("lagrec")
copyright = "The lagrec developers. MIT licence"

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",  # so that the site needs no network
    "numpydoc",
    "generated_reference",
    "code_links",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # "auto" in a docstring is something to type
exclude_patterns = ["generated/home.md"]  # which index.md includes

default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_preserve_defaults = True
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"lagrec {release}"
html_static_path = ["_site/static"]
html_css_files = ["lagrec.css"]
html_copy_source = False
