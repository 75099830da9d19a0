"""Matplotlib figures of the numbers behind the report's charts, in the report's colours."""

import io
import itertools
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from matplotlib import dates as mdates
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import binom

from daskbt.cube.variables import SOLE_DESK, SOLE_MODEL
from daskbt.errors import InputError, unknown_name
from daskbt.report.terminal import plain
from daskbt.report.unpacking import DeskSeries
from daskbt.report.wording import day, number, percent
from daskbt.results.results import Results
from daskbt.statistics.added import described

INK, SOFT, RULE, QUIET = "#1c2430", "#586372", "#e1e5ea", "#a6b0bd"
BLUE, TEAL, VIOLET, RED, AMBER = "#1f5396", "#2a9ba3", "#a0459b", "#c9302c", "#e39b1b"
_MODEL_COLOURS = (BLUE, AMBER, TEAL, VIOLET, RED, SOFT)
_LINE_STYLES = ("-", "--", "-.", ":")
# The bits of `exceptions`, as report/series.py sets them.
_ON_ACTUAL, _AT_FIRST_LEVEL, _AT_SECOND_LEVEL = 1, 2, 4
# Names are text, whatever the user's own style would make of a dollar sign.
_STYLE: Any = {"text.parse_math": False, "text.usetex": False, "font.size": 9}


class _ShownFigure(Figure):
    """A notebook shows it once, without pyplot, which would keep every figure alive."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


@dataclass(frozen=True)
class PlottedDesk:
    results: Results
    desk: str | None
    """None for the bank."""
    series_of: Callable[[str], DeskSeries]

    @cached_property
    def series(self) -> DeskSeries:
        return self.series_of(str(self.desk))

    @cached_property
    def row(self) -> Mapping[str, Any]:
        own = self.results.only("desks").of_desks(pl.Series([self.desk]))
        return own.tables["desks"].row(0, named=True)

    def values(self, name: str) -> np.ndarray | None:
        values = self.series.arrays.get(name)
        return values if values is not None and np.isfinite(values).any() else None

    def lacks(self, what: str) -> InputError:
        return InputError(f"There is nothing to draw for {self.desk or 'the bank'}: {what}.")


def figure(subject: PlottedDesk, charts: Sequence[str]) -> Figure:
    for chart in charts or [""]:
        if chart not in CHARTS:
            raise unknown_name("chart", chart, CHARTS)
    with rc_context(_STYLE):
        made = _ShownFigure(figsize=(8, 0.4 + 3.4 * len(charts)), layout="constrained")
        for axes, chart in zip(
            made.subplots(len(charts), squeeze=False)[:, 0], charts, strict=True
        ):
            axes.set_title(_text(CHARTS[chart](axes, subject)), loc="left", size=9, color=SOFT)
            _finish(axes)
        made.suptitle(_heading(subject), x=0.01, ha="left", size=11, weight="bold", color=INK)
    return made


def _heading(subject: PlottedDesk) -> str:
    record, desk = subject.results.record, subject.desk
    model = record["summary"]["model"]
    context = [
        "All desks" if desk is None else "Backtest" if desk == SOLE_DESK else desk,
        *[f"model {model}"] * (desk is not None and model != SOLE_MODEL),
        f"as of {day(record['as_of'])}",
        *["simulated data"] * record["simulated"],
    ]
    lines = textwrap.wrap(_text(", ".join(context)), 75)
    if desk is not None and (issues := subject.row.get("data_status")) not in (None, "ok"):
        lines.append(f"Data issues: {', '.join(str(issues).split())}")
    return "\n".join(lines)


def _text(words: str) -> str:
    return plain(words).plain


def _finish(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(QUIET)
    axes.tick_params(color=QUIET, labelcolor=SOFT, labelsize=8)
    axes.grid(axis="y", color=RULE, linewidth=0.6)
    axes.set_axisbelow(True)
    drawn = [each for each in (*axes.lines, *axes.collections) if each.get_gid()]
    # Given outright, since matplotlib would leave out a model whose name starts with "_".
    legend = axes.legend(
        drawn,
        ["" for _ in drawn],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=8,
    )
    for text, each in zip(legend.get_texts(), drawn, strict=True):
        text.set_text(_text(str(each.get_label())))


def _line(axes: Axes, label: str, x: Any, y: Any, colour: str, **look: Any) -> None:
    axes.plot(x, y, label=label, gid="named", color=colour, **{"linewidth": 1.2, **look})


def _marks(axes: Axes, label: str, x: Any, y: Any, colour: str, **look: Any) -> None:
    if len(x):
        _line(axes, label, x, y, colour, **{"ls": "", "marker": "o", "markersize": 4.5, **look})


def _by_date(axes: Axes) -> None:
    locator = mdates.AutoDateLocator(minticks=2, maxticks=9)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    formatter = mdates.ConciseDateFormatter(locator, show_offset=False)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(formatter)
    axes.margins(x=0.01)


def _amounts() -> ticker.Formatter:
    def amount(value: float, _: object) -> str:
        units = ((1e9, "bn"), (1e6, "m"), (1e3, "k"))
        size, unit = next(((s, u) for s, u in units if abs(value) >= s), (1, ""))
        return f"{value / size:.6g}{unit}".replace("-", "\N{MINUS SIGN}")

    return ticker.FuncFormatter(amount)


def _looks(models: Sequence[str]) -> Iterator[tuple[int, str, str, str]]:
    """Line styles differ too, for a report that is printed in grey."""
    looks = zip(itertools.cycle(_MODEL_COLOURS), itertools.cycle(_LINE_STYLES))
    return ((index, model, *next(looks)) for index, model in enumerate(models))


def _pnl(axes: Axes, subject: PlottedDesk) -> str:
    dates, labels, arrays = subject.series.dates, subject.series.labels, subject.series.arrays
    pnl, bits = arrays["pnl"], arrays["exceptions"]
    if subject.values("pnl") is None and subject.values("var_0") is None:
        raise subject.lacks("it has no P&L and no VaR in the window")
    axes.vlines(dates, 0, pnl, color=QUIET, linewidth=1, label="P&L", gid="named")
    colours = itertools.chain((BLUE, TEAL), itertools.repeat(SOFT))
    for (index, level), colour in zip(enumerate(labels["levels"]), colours, strict=False):
        if (var := subject.values(f"var_{index}")) is not None:
            _line(axes, f"VaR {percent(level)}", dates, -var, colour)
    if (es := subject.values("es")) is not None:
        _line(axes, f"ES {percent(labels['esLevel'])}", dates, -es, VIOLET, ls="--", linewidth=0.9)
    first, *others = map(percent, labels["levels"])
    beyond = bits & _AT_FIRST_LEVEL > 0
    _marks(axes, f"Exception at {first}", dates[beyond], pnl[beyond], RED)
    if others:
        only = (bits & _AT_SECOND_LEVEL > 0) & ~beyond
        _marks(
            axes, f"At {others[0]} only", dates[only], pnl[only], AMBER, marker="s", markersize=3.5
        )
    if (actual := subject.values("pnl_actual")) is not None:
        only = (bits & _ON_ACTUAL > 0) & ~beyond
        label = f"At {first} on actual P&L only"
        _marks(axes, label, dates[only], actual[only], INK, markerfacecolor="none")
    _by_date(axes)
    axes.yaxis.set_major_formatter(_amounts())
    axes.set_ylabel("P&L" if labels["horizon"] == 1 else f"{labels['horizon']}-day P&L")
    unmarked = ". Exceptions for a missing value have no mark" * bool(subject.row["missing_days"])
    return f"P&L against forecasts of loss, which are drawn below zero{unmarked}"


def _alarm(axes: Axes, subject: PlottedDesk) -> str:
    powers = subject.values("log_evidence")
    if powers is None:
        raise subject.lacks("no evidence of a break was gathered")
    known = np.isfinite(powers)
    dates = np.array(subject.series.labels["dates"], dtype="datetime64[D]")[known]
    threshold = subject.results.record["summary"]["alarm_threshold"]
    _line(axes, "Evidence", dates, powers[known], INK, linewidth=1.5)
    limit = [np.log10(threshold)] * 2
    _line(axes, f"Alarm from {number(threshold)}", dates[[0, -1]], limit, RED, ls="--")
    if subject.row["alarm"] and (start := subject.row["likely_start"]):
        label = f"Likely start, {day(str(start))}"
        axes.axvline(start, color=BLUE, ls=":", label=label, gid="named")
    _by_date(axes)
    # Drawn as powers of ten, since the evidence itself may be too large for a float.
    axes.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(_power_of_ten))
    axes.set_ylabel("Evidence")
    return "The evidence that the model has broken, on a logarithmic scale"


def _power_of_ten(power: float, _: object) -> str:
    return f"{10.0**power:,.7g}" if abs(power) <= 6 else f"1e{power:g}"


def _tail_pit(axes: Axes, subject: PlottedDesk) -> str:
    series = subject.series
    days, tail = int(series.arrays["pit_days"][0]), series.labels["pitTail"]
    if not days:
        raise subject.lacks("it has no PIT, and too few levels of VaR to derive one")
    seen = series.arrays["tail_pit"][np.isfinite(series.arrays["tail_pit"])]
    grid = np.linspace(0, tail, 201)
    low, high = (np.maximum(binom.ppf(chance, days, grid), 0) for chance in (0.05, 0.95))
    counts = [*range(len(seen) + 1), len(seen)]
    _line(axes, "Days seen", [0, *seen, tail], counts, INK, drawstyle="steps-post", linewidth=1.6)
    _line(axes, "Expected", [0, tail], [0, days * tail], BLUE, ls="--")
    axes.fill_between(grid, low, high, color=RULE, lw=0, label="90% range by chance", gid="named")
    axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    axes.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    axes.set(xlabel="The forecast probability of so bad a day (PIT)", ylabel="Days", xlim=(0, tail))
    return "Tail PIT: above the range, rare losses came more often than forecast"


def _attribution(axes: Axes, subject: PlottedDesk) -> str:
    pnl, theoretical = subject.series.arrays["pnl"], subject.values("pnl_theoretical")
    if theoretical is None or not (both := np.isfinite(pnl + theoretical)).any():
        raise subject.lacks("it has no day with both a hypothetical and a theoretical P&L")
    ends = [pnl[both].min(), pnl[both].max()]
    _marks(axes, "A day", pnl[both], theoretical[both], BLUE, markersize=3.5, alpha=0.45, mew=0)
    _line(axes, "Perfect agreement", ends, ends, INK, ls="--", linewidth=0.9)
    axes.set(xlabel="Hypothetical P&L", ylabel="Theoretical P&L")
    axes.xaxis.set_major_formatter(_amounts())
    axes.yaxis.set_major_formatter(_amounts())
    spearman, distance = (number(subject.row[name], 3) for name in ("pla_spearman", "pla_ks"))
    return f"P&L attribution: Spearman correlation {spearman}, KS distance {distance}"


def _scores(axes: Axes, subject: PlottedDesk) -> str:
    dates, labels, record = subject.series.dates, subject.series.labels, subject.results.record
    for index, model, colour, style in _looks(record["plan"]["models"]):
        if (differences := subject.values(f"score_{index}")) is not None:
            _line(axes, model, dates, np.nancumsum(differences), colour, ls=style)
    if not axes.lines:
        raise subject.lacks("no two models were scored on the same days")
    _line(axes, f"{labels['benchmark']} (benchmark)", dates[[0, -1]], [0, 0], SOFT, linewidth=0.8)
    _by_date(axes)
    axes.set_ylabel("Cumulative score difference")
    level = "" if labels["scoreLevel"] is None else f" at {percent(labels['scoreLevel'])}"
    title = described(record, "scores")[labels["score"]]["title"]
    return f"{title}{level}: where a line falls, that model beats the benchmark"


def _murphy(axes: Axes, subject: PlottedDesk) -> str:
    results = subject.results
    points = results.tables["murphy"] if "murphy" in results.tables else pl.DataFrame()
    if points.height:
        points = points.filter(pl.col("desk").eq_missing(subject.desk), measure="var")
    if not points.height:
        setting = f", and murphy_desk={subject.desk!r}" if subject.desk else ""
        raise subject.lacks(f"Murphy curves need a run with two models or more{setting}")
    for _, model, colour, style in _looks(results.record["plan"]["models"]):
        if (curve := points.filter(model=model)).height:
            _line(axes, model, curve["threshold"], curve["mean_score"], colour, ls=style)
    unit = "" if subject.desk else ", as a multiple of the mean VaR"
    axes.set(xlabel=f"Loss threshold{unit}", ylabel="Mean elementary score")
    axes.xaxis.set_major_formatter(_amounts())
    return f"Murphy curves of the VaR at {percent(points['level'][0])}: lower is better"


CHARTS: dict[str, Callable[[Axes, PlottedDesk], str]] = {
    "pnl": _pnl,
    "alarm": _alarm,
    "tail_pit": _tail_pit,
    "attribution": _attribution,
    "scores": _scores,
    "murphy": _murphy,
}
"""Each draws on the axes, and gives their title."""
