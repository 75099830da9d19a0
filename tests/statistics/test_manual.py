import re
from pathlib import Path

import pytest
from latex2mathml.converter import convert

from daskbt.statistics import formulas, manual
from daskbt.statistics.bibliography import BIBLIOGRAPHY, DOIS
from daskbt.statistics.catalogue import SCORES, TESTS

ENTRIES = [*TESTS.values(), *SCORES.values()]
PAGE = Path(__file__).parents[2] / "docs" / "methods.md"


def test_the_page_is_made_from_the_catalogue(daskbt):
    current = daskbt("methods", "--markdown").out == PAGE.read_text(encoding="utf-8")
    assert current, "run: daskbt methods --markdown > docs/methods.md"


def test_every_entry_has_a_formula_and_a_listed_source():
    for entry in ENTRIES:
        assert entry.details, entry.name
        assert set(entry.source.split("; ")) <= set(BIBLIOGRAPHY), entry.name
    assert set(DOIS) <= set(BIBLIOGRAPHY)


def test_the_listing_names_every_method_and_marks_the_defaults(daskbt):
    lines = daskbt("methods").out.splitlines()
    for entry in ENTRIES:
        start = f"{'*' if entry.default else ' '} {entry.name} "
        assert any(line.startswith(start) and line.endswith(entry.title) for line in lines)


def test_a_test_states_its_hypothesis_and_measured_size(daskbt):
    text = " ".join(daskbt("methods", "duration").out.split())
    assert TESTS["duration"].hypothesis in text
    assert f"rejects {manual.rate('duration')} of correct desks" in text


def test_a_name_may_be_both_a_test_and_a_score_or_a_status(daskbt):
    both = daskbt("methods", "expectile").out
    assert "expectile (test)" in both
    assert "expectile (score)" in both
    assert "cannot be inverted" in daskbt("methods", "singular_matrix").out


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [(["kupeic"], "Did you mean 'kupiec'?"), (["z1", "--markdown"], "Leave out")],
)
def test_a_mistake_gets_advice(daskbt, arguments, advice):
    finished = daskbt("methods", *arguments)
    assert finished.code == 2
    assert advice in finished.err


@pytest.mark.parametrize("status", ["no_scores", "no_other_model"])
def test_the_statuses_of_model_choice_are_explained(daskbt, status):
    assert daskbt("methods", status).out.startswith(f"{status} (status)")


def test_a_terminal_gets_formulas_as_text_with_their_symbols(daskbt):
    text = " ".join(daskbt("methods", "fz_sqrt").out.split())
    assert "((L - v)^+ + alpha (v + e)) / (2 sqrt(e))" in text
    assert "e is the expected shortfall" in text
    assert "the expectile" not in text
    for entry in [*ENTRIES, *manual.ANALYSES.values()]:
        for is_formula, piece in formulas.pieces(entry.details):
            assert not set(formulas.as_text(piece) if is_formula else piece) & set("\\{}$")


def test_the_site_can_draw_every_formula():
    for page in PAGE.parent.glob("*.md"):
        for formula in re.findall(r"(?ms)^```math\n(.*?)^```", page.read_text(encoding="utf-8")):
            # A command that the converter does not know comes through as it is.
            assert "\\" not in convert(formula), formula
