"""The manual's pages, as a Markdown parser sees them."""
from pathlib import Path

from markdown_it import MarkdownIt

PAGES = [Path("README.md"), *sorted(Path("docs").glob("*.md"))]


def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text())


def headings(page):
    found = tokens(page)
    return [text.content for opening, text in zip(found, found[1:]) if opening.type == "heading_open"]


def code_blocks(page):
    """The heading that each is under, its language and its text."""
    found, heading = tokens(page), ""
    for index, token in enumerate(found):
        if token.type == "heading_open":
            heading = found[index + 1].content
        elif token.type == "fence":
            yield heading, token.info, token.content
