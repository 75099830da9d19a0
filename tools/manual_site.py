"""MkDocs hooks: contents from the manual's index, and formulas that need no script."""

import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
# Pages that stand at the top of the checkout, and their names in the site.
_OUTSIDE = {"README.md": "overview.md", "CONTRIBUTING.md": "contributing.md"}
_LISTED_PAGE = re.compile(r"^\| \[([^]]+)\]\(([^)]+)\)", re.MULTILINE)
_TERM = re.compile(r"^\| (.+?) \| (.+) \|$", re.MULTILINE)
_FORMULA = re.compile(r"^```math\n(.*?)^```", re.MULTILINE | re.DOTALL)


def _with_site_links(markdown):
    for name, page in _OUTSIDE.items():
        markdown = markdown.replace(f"](../{name}", f"]({page}").replace(f"]({name}", f"]({page}")
    return markdown.replace("](docs/", "](")


def on_config(config):
    """Each section of the index is a section of the contents."""
    sections = _with_site_links((ROOT / "docs/index.md").read_text()).split("\n## ")[1:]
    config.nav = [{"Contents": "index.md"}, {"Overview": "overview.md"}] + [
        {text.partition("\n")[0]: [{title: page} for title, page in _LISTED_PAGE.findall(text)]}
        for text in sections
    ]


def on_files(files, config):
    for name, page in _OUTSIDE.items():
        files.append(File.generated(config, page, content=(ROOT / name).read_text()))


def _as_mathml(found):
    # The converter leaves no space between a factor and a logarithm.
    spaced = re.sub(r"(?<=[\w)]) \\ln", r" \\, \\ln", found[1])
    return f"<div>{convert(spaced, display='block')}</div>"


def _terms_as_headings(glossary):
    """The search finds sections, so each term becomes one."""
    rows = glossary.replace("| term | meaning |\n|---|---|\n", "")
    return _TERM.sub(r"### \1\n\n\2.\n", rows)


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == "glossary.md":
        markdown = _terms_as_headings(markdown)
    return _FORMULA.sub(_as_mathml, _with_site_links(markdown))
