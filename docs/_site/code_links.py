"""A Sphinx extension that links public names and commands to their reference, so that the pages stay plain Markdown."""

import re
from importlib import import_module

from docutils import nodes
from generated_reference import PACKAGES
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

FULL_NAMES = {name: f"{package}.{name}" for package in PACKAGES for name in import_module(package).__all__}
ALSO_COLUMNS = {"audit", "regret", "stability"}  # in the manual, these may name a column or a key


def link_for(code: str, page: str) -> addnodes.pending_xref | None:
    if command := re.fullmatch(r"lagrec ([a-z]+)", code):
        return addnodes.pending_xref(refdomain="std", reftype="ref", reftarget=f"lagrec-{command[1]}", refexplicit=True)
    name = code.partition("(")[0]
    if name in FULL_NAMES and (name not in ALSO_COLUMNS or page == "reference"):
        return addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=FULL_NAMES[name])
    return None


def link_code(sphinx: Sphinx, document: nodes.document) -> None:
    """Link the code spans of a Markdown page."""
    page = sphinx.env.docname
    if page.startswith("generated/"):
        return
    for code in list(document.findall(nodes.literal)):
        is_free = not isinstance(code.parent, nodes.title | nodes.reference | nodes.inline)
        if is_free and (link := link_for(code.astext(), page)) is not None:
            link["refdoc"] = page
            code.replace_self(link)
            link += code


def across_packages(
    sphinx: Sphinx, env: BuildEnvironment, link: addnodes.pending_xref, content: nodes.Element
) -> nodes.reference | None:
    """Resolve a docstring's short name for something in another package."""
    name, dot, member = link["reftarget"].partition(".")
    if name not in FULL_NAMES:
        return None
    target = FULL_NAMES[name] + dot + member
    return env.domains["py"].resolve_xref(env, link["refdoc"], sphinx.builder, "obj", target, link, content)


def setup(sphinx: Sphinx) -> dict[str, bool]:
    sphinx.connect("doctree-read", link_code)
    sphinx.connect("missing-reference", across_packages)
    return {"parallel_read_safe": True}
