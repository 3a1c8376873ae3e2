"""The manual's examples run, its links lead somewhere, and it names all that is public."""

import importlib
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

from lavqcodec._cli import COMMANDS
from tests.cli.running import ENVIRONMENT

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/**/*.md"))]
PUBLIC_MODULES = [
    "lavqcodec",
    *(f"lavqcodec.{path.stem}" for path in sorted(ROOT.glob("lavqcodec/[a-z]*")) if path.suffix in ("", ".py")),
]


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def script(page):
    """The page's Python blocks, each on the lines that it has in the page, so that a traceback points there."""
    text = ""
    for token in tokens(page):
        if token.type == "fence" and token.info == "python":
            text += "\n" * (token.map[0] + 1 - text.count("\n")) + token.content
    return text


def anchors(page):
    """As GitHub makes them from headings."""
    found, seen, parsed = set(), Counter(), tokens(page)
    for number, token in enumerate(parsed):
        if token.type == "heading_open":
            title = "".join(part.content for part in parsed[number + 1].children)
            anchor = re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
            found.add(f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor)
            seen[anchor] += 1
    return found


def broken_links(page):
    parts = (part for token in tokens(page) for part in token.children or ())
    for link in (part.attrGet("href") or part.attrGet("src") for part in parts if part.type in ("link_open", "image")):
        url = urlsplit(link)
        target = page.parent / unquote(url.path) if url.path else page
        if not url.scheme and (not target.exists() or (url.fragment and unquote(url.fragment) not in anchors(target))):
            yield link


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", list(filter(script, PAGES)), ids=name_of)
def test_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "fixtures", tmp_path / "fixtures")
    (tmp_path / "example.py").write_text(script(page), encoding="utf-8")
    result = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_resolve(page):
    assert not list(broken_links(page))


def test_a_broken_link_would_be_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A `b`, c\n[1](#a-b-c) [2](page.md#d) ![3](absent.png)\n\n| x |\n|---|\n| [4](absent.md) |\n")
    assert list(broken_links(page)) == ["page.md#d", "absent.png", "absent.md"]


@pytest.mark.parametrize("module", PUBLIC_MODULES)
def test_the_api_page_names_all_that_is_public(module):
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in [module, *importlib.import_module(module).__all__] if f"`{name}`" not in text] == []


def test_the_command_page_names_every_command():
    text = (ROOT / "docs/command.md").read_text(encoding="utf-8")
    assert [name for name in COMMANDS if not re.search(rf"^\| \[?`{name}\b", text, re.MULTILINE)] == []
