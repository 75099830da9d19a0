"""Which desks of a large run get a page: those that head one of the report's lists."""

from collections.abc import Iterator

import polars as pl

from daskbt.bank.attention import heads
from daskbt.cube.variables import DESK, DESK_KIND
from daskbt.report.overview import Overview
from daskbt.results.results import Results

MOST_FINDINGS, MOST_BREACHES, MOST_OF_A_LIST = 1000, 200, 25


def listed_desks(results: Results) -> pl.Series:
    """In the order of the run."""
    front = Overview(results)
    names = pl.concat(_heads(front)).implode()
    return front.desks["desk"].filter(front.desks["desk"].is_in(names))


def _heads(front: Overview) -> Iterator[pl.Series]:
    desks = front.desks
    yield front.table("attention").filter("alarm")["desk"].head(MOST_FINDINGS)
    yield heads(front.table("attention"), MOST_OF_A_LIST, MOST_OF_A_LIST)["desk"]
    yield front.table("findings")["desk"].head(MOST_FINDINGS)
    yield desks.filter(pl.col(DESK_KIND) != DESK)["desk"].tail(MOST_FINDINGS)
    yield front.table("data_issues").group_by("check").head(MOST_OF_A_LIST)["desk"].drop_nulls()
    yield front.table("over_cautious")["desk"].head(MOST_OF_A_LIST)
    changed = front.table("changes").unique(["change", "desk"], maintain_order=True)
    yield changed.group_by("change").head(MOST_OF_A_LIST)["desk"]
    yield pl.Series([row["desk"] for row in front.open_exceptions], dtype=pl.String)
    yield desks.bottom_k(MOST_OF_A_LIST, by=["p_value", "desk"])["desk"]
    for rows, most in (
        (pl.col("zone") == "red", MOST_BREACHES),
        (pl.col("desk_backtest") == "fail", MOST_BREACHES),
        (pl.col("pla_zone") == "red", MOST_BREACHES),
        (pl.col("zone") == "amber", MOST_OF_A_LIST),
    ):
        yield desks.filter(rows).top_k(most, by=["exceptions_99", "desk"])["desk"]
    for _, _, has in front.kinds_of_flaw:
        yield desks.filter(pl.col(DESK_KIND) == DESK, has)["desk"].head(MOST_OF_A_LIST)
