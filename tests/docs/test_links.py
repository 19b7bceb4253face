"""The links of the README and the manual: none is broken, and none is missing."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
INDEX = ROOT / "docs" / "README.md"
SOURCES = ROOT / "docs" / "reference" / "sources.md"


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each relative link as written, its file and its anchor."""
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        yield link, (page.parent / name).resolve() if name else page, anchor


def broken_links(page):
    return [
        link
        for link, target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]


def test_no_link_is_broken():
    pages = [*PAGES, ROOT / "CONTRIBUTING.md"]
    assert [(page.name, link) for page in pages for link in broken_links(page)] == []


def test_a_broken_link_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# `Top` oil\n[a](#top-oil) [b](page.md#top) [c](gone.md)\n```\n# top\n```\n")
    assert broken_links(page) == ["page.md#top", "gone.md"]


def unsourced(page):
    """Whether a page speaks of the paper or the dissertation, and does not link to what that is."""
    text = " ".join(prose(page).lower().split())
    linked = {anchor for _, target, anchor in links(page) if target == SOURCES}
    needs_dissertation = "the dissertation" in text and "the-dissertation" not in linked
    papers = linked - {"", "standards", "the-dissertation"}
    needs_paper = re.search(r"\b(the|that) paper\b(?!-)", text) and not papers
    return bool(needs_dissertation or needs_paper)


def test_a_page_that_cites_a_source_links_to_it():
    assert [page.name for page in PAGES if page != SOURCES and unsourced(page)] == []


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("As in the\npaper's table.", True),
        ("The dissertation says so.", True),
        (f"The dissertation, and [Liang]({SOURCES}#liang-et-al).", True),
        (f"The paper, and [the dissertation]({SOURCES}#the-dissertation).", True),
        (f"The paper of [Liang]({SOURCES}#liang-et-al).", False),
    ],
)
def test_a_source_with_no_link_is_found(tmp_path, text, found):
    page = tmp_path / "page.md"
    page.write_text(text)
    assert unsourced(page) == found


def test_the_index_lists_every_page():
    listed = {target for _, target, _ in links(INDEX)}
    assert [page.name for page in PAGES[1:] if page not in listed | {INDEX}] == []
