"""The catalogue in words: what `daskbt methods` prints, and the manual's page on methods."""

import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from string import Template

from daskbt.statistics import formulas, measured
from daskbt.statistics.bibliography import BIBLIOGRAPHY, DOIS
from daskbt.statistics.catalogue import SCORES, TESTS
from daskbt.statistics.comparison_tests import COMPARISON_TESTS
from daskbt.statistics.decomposition import CORP
from daskbt.statistics.entry import Analysis, Backtest, Score
from daskbt.statistics.status import REASONS

_PAGE = Path(__file__).with_name("manual.md")
_WINDOWS = (250, 1000)
_NOTHING = "-"
ANALYSES = {**COMPARISON_TESTS, CORP.name: CORP}


def purpose(entry: Backtest | Score) -> str:
    return entry.hypothesis if isinstance(entry, Backtest) else entry.meaning


def facts(entry: Backtest | Score | Analysis) -> dict[str, str]:
    """All that the catalogue knows of an entry, by heading."""
    if isinstance(entry, Analysis):
        return {
            "Question": entry.question,
            "Method": entry.details,
            "Runs": f"With `{entry.flag}`.",
            "Source": entry.source,
        }
    found = {
        "Null hypothesis" if isinstance(entry, Backtest) else "Rewards": purpose(entry),
        "Method": entry.details,
        "Symbols": formulas.symbols_in(entry.details),
        "Needs": ", ".join(f"`{name}`" for name in ["pnl", *(n.value for n in entry.needs)]),
    }
    if isinstance(entry, Backtest):
        found["Further columns"] = ", ".join(f"`{name}`" for name in entry.columns)
        found["Measured size"] = _size_in_words(entry.name)
    found["Runs"] = "By default, where the data allow." if entry.default else "On request."
    found["Source"] = entry.source
    return {heading: text for heading, text in found.items() if text}


def _share(count: int, among: int, digits: int = 1) -> str:
    return f"{100 * count / among:.{digits}f}%" if among else _NOTHING


def rate(test: str, case: str = "right", days: int = 250, digits: int = 1) -> str:
    """How often the test rejected, at the lowest level studied."""
    found = measured.rejections(test, case, days)
    return _share(found[0].rejected, found[0].judged, digits) if found else _NOTHING


def _size_in_words(test: str) -> str:
    if not measured.rejections(test):
        return ""
    if not (found := measured.rejections(test)[0]).judged and found.judged_asymptotic:
        share = _share(found.rejected_asymptotic, found.judged_asymptotic)
        return f"At a nominal 5% it rejects {share} of correct desks with 250 days."
    if rate(test) == _NOTHING:
        return (
            f"At a nominal 5% it rejects {rate(test, days=1000)} of correct desks with 1,000 days."
        )
    return (
        f"At a nominal 5% it rejects {rate(test)} of correct desks with 250 days, and "
        f"{rate(test, days=1000)} with 1,000."
    )


def page() -> str:
    """docs/methods.md"""
    return Template(_PAGE.read_text(encoding="utf-8")).substitute(
        defaults=", ".join(f"`{test.name}`" for test in TESTS.values() if test.default),
        tests="\n\n".join(map(_section, TESTS.values())),
        scores="\n\n".join(map(_section, SCORES.values())),
        analyses="\n\n".join(map(_section, ANALYSES.values())),
        regression=_regression_table(),
        comparisons=_comparison_table(),
        size=_size_table(),
        power=_power_table(),
        horizon=_horizon_table(),
        intervals=_interval_table(),
        statuses=_table(["Status", "Meaning"], ([f"`{n}`", why] for n, why in REASONS.items())),
        bibliography="\n".join(_reference(key, text) for key, text in BIBLIOGRAPHY.items()),
    )


def _wrapped(text: str, indent: str = "") -> str:
    # A line that began with a minus sign would start a list of its own.
    glued = text.replace(" - ", "\0- ").replace(" + ", "\0+ ").replace(" > ", "\0> ")
    lines = textwrap.fill(
        glued, 100, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
    )
    return lines.replace("\0", " ")


def _reference(key: str, text: str) -> str:
    link = f" <https://doi.org/{DOIS[key]}>" if key in DOIS else ""
    return _wrapped(f"- {key}. {text}{link}", "  ")


def _section(entry: Backtest | Score | Analysis) -> str:
    # A formula cannot stand in a list, so the first two facts are paragraphs.
    texts = [f"**{heading}.** {text}" for heading, text in facts(entry).items()]
    paragraphs = [
        f"```math\n{piece}\n```" if is_formula else _wrapped(piece)
        for text in texts[:2]
        for is_formula, piece in formulas.pieces(text)
    ]
    bullets = "\n".join(_wrapped(f"- {text}", "  ") for text in texts[2:])
    return "\n\n".join([f"### `{entry.name}`: {entry.title}", *paragraphs, bullets])


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _size_table() -> str:
    def row(test: str) -> list[str]:
        short, long = (measured.rejections(test, days=days) for days in _WINDOWS)
        cells = [f"`{test}`"]
        for first, *higher in (short, long):
            cells.append(_share(first.rejected, first.judged))
            cells.append(_share(higher[0].rejected, higher[0].judged) if higher else _NOTHING)
        cells.append(_share(short[0].rejected_asymptotic, short[0].judged_asymptotic))
        return [*cells, _share(short[0].desks - short[0].judged, short[0].desks)]

    by_window = [f"{days:,} days, {level}" for days in _WINDOWS for level in ("97.5%", "99%")]
    headings = ["Test", *by_window, "By `p_asymptotic`", "No verdict"]
    return _table(headings, map(row, filter(measured.rejections, TESTS)))


def _by_case(cases: dict[str, str], digits: int) -> str:
    columns = [(case, days) for case in cases for days in _WINDOWS]
    return _table(
        ["Test", *(f"{cases[case]}, {days:,}" for case, days in columns)],
        ([f"`{test}`", *(rate(test, *column, digits) for column in columns)] for test in TESTS),
    )


def _power_table() -> str:
    return _by_case({"low_volatility": "Low", "thin_tail": "Thin", "late": "Late"}, digits=0)


def _horizon_table() -> str:
    return _by_case({"overlap": "With `horizon`", "overlap_ignored": "Without"}, digits=1)


def _interval_table() -> str:
    def row(found: dict[str, str]) -> list[str]:
        desks, below, above = (int(found[name]) for name in ("desks", "below", "above"))
        labels = [found["law"], f"{float(found['forecast_share']):.0%}", f"{int(found['days']):,}"]
        return [*labels, *(_share(n, desks) for n in (desks - below - above, below, above))]

    headings = ["P&L", "Forecast / true volatility", "Days", "Covers", "Too low", "Too high"]
    return _table(headings, map(row, measured.rows(measured.INTERVALS)))


def _window(found: dict[str, str]) -> str:
    return f"{int(found['days']):,} days, {100 * float(found['level']):g}%"


def _regression_table() -> str:
    tests = {
        "strict": "`esr_strict`",
        "intercept_understated": "`esr_intercept`",
        "intercept_two_sided": "`esr_intercept`, two-sided",
    }

    def row(found: dict[str, str]) -> list[str]:
        shares = (_share(int(found[test]), int(found["desks"])) for test in tests)
        tail_days = int(found["days"]) * (1 - float(found["level"]))
        return [_window(found), f"{tail_days:g}", *shares, found["milliseconds"]]

    headings = ["Window", "Expected exceptions", *tests.values(), "Milliseconds a series"]
    return _table(headings, map(row, measured.rows(measured.REGRESSIONS)))


def _comparison_table() -> str:
    cases = measured.COMPARISON_CASES
    found = {(r["test"], _window(r), r["case"]): r for r in measured.rows(measured.COMPARISONS)}

    def row(test: str, window: str) -> list[str]:
        def share(case: str, column: str) -> float:
            return int(found[test, window, case][column]) / int(found[test, window, case]["judged"])

        nulls = [case for case, (is_null, _) in cases.items() if is_null]
        cells = [f"{share(case, 'rejected'):.{int(case in nulls)}%}" for case in cases]
        textbook = max(share(case, "rejected_asymptotic") for case in nulls)
        return [f"`{test}`", window, *cells, f"{textbook:.1%}"]

    windows = dict.fromkeys(window for _, window, _ in found)
    headings = ["Test", "Window", *(name for _, name in cases.values()), "Textbook size"]
    return _table(headings, (row(test, window) for test in COMPARISON_TESTS for window in windows))
