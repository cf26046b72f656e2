"""Every link of the manual leads somewhere, and every command that it shows exists."""
import re
import subprocess
from pathlib import Path

import pytest

from pages import PAGES, code_blocks, headings, tokens
from runs import BIN

REFERENCE = Path("docs/commands.md")
each_page = pytest.mark.parametrize("page", PAGES, ids=str)


def links(page):
    """The file and the anchor of each link and picture."""
    for token in tokens(page):
        for part in token.children or []:
            if part.type in ("link_open", "image"):
                file, _, anchor = (part.attrGet("href") or part.attrGet("src")).partition("#")
                yield page.parent / file if file else page, anchor


def commands(page):
    """Each line of shell, and each span of code in the text."""
    for _, language, text in code_blocks(page):
        if language in ("sh", "shell"):
            yield from (line.partition(" #")[0] for line in text.replace("\\\n", " ").splitlines())
    for token in tokens(page):
        yield from (part.content for part in token.children or [] if part.type == "code_inline")


@each_page
def test_every_link_has_its_file_and_heading(page):
    for file, anchor in links(page):
        assert file.exists()
        if anchor:
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings(file)], file


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) <= {file for file, _ in links(PAGES[0])}


def test_the_reference_of_commands_is_what_the_programs_say():
    made = subprocess.check_output(["scripts/command-reference", BIN], text=True)
    assert made == REFERENCE.read_text(), f"run: scripts/command-reference {BIN} > {REFERENCE}"


@each_page
def test_every_subcommand_flag_key_and_make_target_exists(page):
    helps = {heading: text for heading, _, text in code_blocks(REFERENCE)}
    keys = Path("docs/configuration.md").read_text()
    for line in commands(page):
        if target := re.match(r"make ([a-z-]+)", line):
            assert re.search(rf"^{target[1]}:", Path("Makefile").read_text(), re.MULTILINE), line
        if not re.match(r"cairnd? ", line):
            continue
        name = max((name for name in helps if f"{line} ".startswith(f"{name} ")), key=len)
        assert name != "cairn" or line.startswith("cairn --"), line
        for flag in re.findall(r" (--[a-z-]+)", line):
            assert re.search(rf"{flag}\s", helps[name]), line
        for key in re.findall(r"--set '?([a-z_.]+)=", line):
            assert f"| `{key}` |" in keys, line
