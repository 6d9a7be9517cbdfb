"""Sphinx settings. In the repository's root, build the manual with:

sphinx-build -W --keep-going -c docs . build/manual
"""

import re
from typing import Any

import sdnow

project = "sdnow"
release = sdnow.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.viewcode"]

# The source is the whole repository, so that a link means the same there as in the built manual.
root_doc = "docs/index"
include_patterns = ["docs/*.md", "data/README.md", "CHANGELOG.md"]
exclude_patterns = [".*", "build"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False

html_theme = "furo"
html_title = f"sdnow {release}"
html_show_copyright = False

_LINK_TO_FUNCTION = re.compile(r"\[(`(\w+)`)\]\(\.\./(sdnow/[\w/]+)\.py\)")


def _link_functions(app: Any, page: str, source: list[str]) -> None:
    """A function's link leads to its file in the repository, and here to its entry.

    So the build fails if an equation names a function that no longer exists.
    """

    def to_entry(link: re.Match[str]) -> str:
        text, function, file = link.groups()
        return f"[{text}](#{file.replace('/', '.')}.{function})"

    source[0] = _LINK_TO_FUNCTION.sub(to_entry, source[0])


def setup(app: Any) -> None:
    app.connect("source-read", _link_functions)
