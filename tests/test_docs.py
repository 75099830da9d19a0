"""The examples in the README and the docs run, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
# .ci/run and .ci/wheel-check run the commands that install.
INSTALLS = re.compile(r"^(make|pip|git) ", re.MULTILINE)


def examples(page):
    return [
        (language, title, text)
        for language, title, text in FENCE.findall(page.read_text())
        if title or (language in ("sh", "python") and not INSTALLS.search(text))
    ]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_examples_run_in_an_empty_folder(page, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = ""
    for language, title, text in examples(page):
        if title:
            (tmp_path / title).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / title).write_text(text)
            continue
        # A Python example may use the names of those before it.
        script += text if language == "python" else ""
        command = ["bash", "-euc", text] if language == "sh" else [sys.executable, "-c", script]
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{text}\n{done.stderr}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text()))
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_index_lists_every_page():
    docs = ROOT / "docs"
    listed = re.findall(
        r"^\| \[[^]]+\]\((\w[^)]+)\)", (docs / "index.md").read_text(), re.MULTILINE
    )
    pages = [page.relative_to(docs).as_posix() for page in docs.rglob("*.md")]
    assert sorted([*listed, "index.md"]) == sorted(pages)
