"""What a night has to tell people, in words."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import polars as pl

from daskbt.errors import counted
from daskbt.results.results import Results

_KINDS = {
    "new_finding": ("new finding", "new findings"),
    "standing_lost": ("lost standing", "lost standings"),
    "backtest_failed": ("failed backtest", "failed backtests"),
    "zone_worse": ("new red zone", "new red zones"),
    "new_alarm": ("new alarm", "new alarms"),
    "new_data_issue": ("new data issue", "new data issues"),
}
_SET_ASIDE = ("file set aside", "files set aside")
_MISSED = ("missed night", "missed nights")
_LINES_OF_A_KIND = 5
_LONGEST_LINE = 240


class NewsItem(NamedTuple):
    kind: tuple[str, str]
    key: str
    """The same whenever this piece of news is met again."""
    text: str


def changes_in(results: Results) -> Iterator[NewsItem]:
    change = pl.col("change")
    is_news = change.is_in(list(_KINDS)) & ((change != "zone_worse") | (pl.col("after") == "red"))
    for part in results.parts("changes", "change", "desk", "after", "detail"):
        for kind, desk, after, detail in part.filter(is_news).iter_rows():
            yield NewsItem(
                _KINDS[kind], f"{kind} {desk} {after}", f"{desk or 'All desks'}: {detail}"
            )


def troubles_in(night: Mapping[str, Any]) -> Iterator[NewsItem]:
    """`night` is that part of run.json."""
    for each in night["set_aside"]:
        text = f"{each['file']}: {each['reason']}"
        yield NewsItem(_SET_ASIDE, f"set_aside {each['file']}", text)
    for date in night["missed"]:
        yield NewsItem(_MISSED, f"missed {date}", date)


def worded(items: list[NewsItem], date: datetime.date, folder: str) -> tuple[str, str]:
    """A title, which holds no text of the user's, and a body."""
    kinds: dict[tuple[str, str], list[str]] = {}
    for item in items:
        kinds.setdefault(item.kind, []).append(item.text)
    counts = [counted(len(texts), *kind) for kind, texts in kinds.items()]
    lines = []
    for count, texts in zip(counts, kinds.values(), strict=True):
        unlisted = len(texts) - _LINES_OF_A_KIND
        lines += [f"{count}:", *(f"- {_one_line(text)}" for text in texts[:_LINES_OF_A_KIND])]
        lines += [f"- and {unlisted:,} more", ""] if unlisted > 0 else [""]
    return f"daskbt {date}: {', '.join(counts)}", "\n".join([*lines, f"Results: {folder}"])


def _one_line(text: str) -> str:
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]}..."
