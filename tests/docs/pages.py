"""The manual's pages, taken apart."""

import re
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def _tokens(page):
    return MarkdownIt().enable("table").parse(text_of(page))


def blocks(page):
    """The language, first line number and code of each fenced block."""
    fences = (token for token in _tokens(page) if token.type == "fence")
    return [(fence.info.strip(), fence.map[0] + 2, fence.content) for fence in fences]


def links(page):
    """Where its links and images point."""
    inline = (child for token in _tokens(page) for child in token.children or ())
    return [
        each.attrs["href" if each.type == "link_open" else "src"]
        for each in inline
        if each.type in ("link_open", "image")
    ]


def anchors(page):
    """Those that a forge such as GitHub gives the headings."""
    tokens = _tokens(page)
    headings = (tokens[at + 1] for at, token in enumerate(tokens) if token.type == "heading_open")
    return {re.sub(r"[^\w -]", "", each.content.lower()).replace(" ", "-") for each in headings}
