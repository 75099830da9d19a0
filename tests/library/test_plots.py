"""Each figure's numbers, against the cube."""

import sys

import numpy as np
import pytest
from scipy import stats

import daskbt
from tests.cubes import student_cube


def lines(figure):
    return {line.get_label(): line.get_data() for line in figure.axes[0].lines}


@pytest.mark.parametrize("how", [{}, {"report": False}, {"all_pages_up_to": 1}])
def test_pnl_against_forecasts(how):
    cube = student_cube(desks=3, models={"low": 0.6, "right": 1.0})
    cube = cube.where((cube.desk != "desk 2") | (cube.date > cube.date[39]))
    drawn = lines(daskbt.run(cube, **how).plot("desk 2"))
    own = cube.sel(desk="desk 2", model="low", level=0.99, es_level=0.975).dropna("date")
    np.testing.assert_array_equal(drawn["VaR 99%"][0], own.date)
    np.testing.assert_allclose(drawn["VaR 99%"][1], -own.value_at_risk, rtol=1e-6)
    np.testing.assert_allclose(drawn["ES 97.5%"][1], -own.expected_shortfall, rtol=1e-6)
    beyond = own.pnl[-own.pnl > own.value_at_risk]
    np.testing.assert_array_equal(drawn["Exception at 99%"][0], beyond.date)
    np.testing.assert_allclose(drawn["Exception at 99%"][1], beyond, rtol=1e-6)


def test_tail_pit():
    cube = student_cube(desks=1, models={"right": 1.0}, scale=1.0)
    pit = stats.t.cdf(cube.pnl, 5)
    cube["pit"] = ("model", "desk", "date"), pit[None]
    seen, counts = lines(daskbt.run(cube).plot(chart="tail_pit"))["Days seen"]
    np.testing.assert_allclose(seen[1:-1], np.sort(pit[pit <= 0.025]), rtol=1e-6)
    assert counts[-1] == (pit <= 0.025).sum()


def test_attribution_scores_and_murphy_curves(results, cube):
    x, y = lines(results.plot("desk 1", "attribution"))["A day"]
    np.testing.assert_allclose([x, y], [cube.pnl[1], cube.pnl_theoretical[1]], rtol=1e-6)

    total = lines(results.plot("desk 1", "scores"))["low"][1][-1]
    row = results.comparisons.query("desk == 'desk 1' and model == 'low' and score == 'fz0'")
    assert total == pytest.approx(250 * row.query("level == 0.975").mean_difference.item(), 1e-5)

    curve = results.tables["murphy"].query("measure == 'var' and model == 'right'")
    drawn = lines(results.plot(chart="murphy"))["right"]
    np.testing.assert_array_equal(drawn, curve[["threshold", "mean_score"]].T)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "The run has 3 desks. Name one"),
        (("desk 11",), "Did you mean 'desk 1'"),
        (("desk 1", "tail"), "Did you mean 'tail_pit'"),
        (("desk 1", "murphy"), "murphy_desk='desk 1'"),
    ],
)
def test_what_cannot_be_drawn_says_why(results, arguments, words):
    with pytest.raises(daskbt.InputError, match=words):
        results.plot(*arguments)


def test_a_missing_extra_is_named(results, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "daskbt.library.plots", raising=False)
    monkeypatch.delattr("daskbt.library.plots", raising=False)
    with pytest.raises(daskbt.InputError, match=r"daskbt\[plot\].*pip install .*'matplotlib>="):
        results.plot("desk 1")


def test_the_alarms_evidence_ends_at_the_tables():
    cube = student_cube(desks=1, models={"right": 1.0})
    cube.pnl[0, -40:] *= 4
    results = daskbt.run(cube)
    desk, drawn = results.desks.iloc[0], lines(results.plot(chart="alarm"))
    dates, powers = drawn.pop("Evidence")
    assert dates[-1] == cube.date[-1]
    assert powers[-1] == pytest.approx(np.log10(desk.alarm_evidence), rel=1e-6)
    (_, limit), (start, _) = drawn.values()
    assert 10 ** limit[0] == pytest.approx(results.summary["alarm_threshold"])
    assert start[0] == desk.likely_start.date()
