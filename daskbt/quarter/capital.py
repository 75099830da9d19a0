"""The capital figures that follow from the assessment and from what the bank supplies."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from daskbt.bank.plan import BankPlan
from daskbt.bank.rules import RULE_SETS, STANDINGS
from daskbt.bank.side_files import SideFile
from daskbt.errors import some
from daskbt.tables.headers import snake_case

Row = Mapping[str, Any]
Supplied = dict[tuple[str | None, str], float]
"""By desk and item. The bank's own figures have no desk."""

C24, SURCHARGE = "c24", "surcharge"
ITEMS = (
    *("sa", "sa_eligible", "sa_other", "sa_all", "imcc_last", "imcc_mean", "ses_last", "ses_mean"),
    *("drc", "var_last", "var_mean", "svar_last", "svar_mean", "other_charges"),
    *("base_mc", "base_ms"),
)
_OTHER_NAMES = {"sa_i": "sa", "sa_ga": "sa_eligible", "cu": "sa_other"}
_SCHEMA = pl.Schema(
    {
        **dict.fromkeys(("desk", "section", "figure", "meaning"), pl.String()),
        "value": pl.Float64(),
        "reason": pl.String(),
    }
)
_BASEL_2_5 = RULE_SETS["basel_2.5"]


def read_capital(
    path: str, plan: BankPlan, former: Mapping[str, str], notices: list[str]
) -> Supplied:
    file = SideFile.read(path).with_headers({"figure": "item", "amount": "value"})
    file = file.needing(("item", "value"))
    file.pass_over(("item", "desk", "value"), notices)
    if "desk" not in file.columns:
        file = SideFile(file.location, file.cells.with_columns(desk=pl.lit(None, pl.String)))
    written = [snake_case(item or "") for item in file.cells["item"]]
    items = pl.Series("item", written, pl.String).replace(_OTHER_NAMES)
    unknown = ~items.is_in(ITEMS)
    file.refuse(
        unknown,
        f"{items.filter(unknown).first()!r} is not an item. Choose from: {', '.join(ITEMS)}.",
    )
    values, desks = file.numbers("value"), file.names("desk", plan.desks, notices, former)
    file.refuse((values < 0).fill_null(False), "a capital figure cannot be negative.")
    least = _BASEL_2_5.multipliers[0]
    is_low = items.str.starts_with("base_") & (values < least).fill_null(False)
    file.refuse(is_low, f"a base multiplier is at least {least:g}.")
    is_blank = file.cells["desk"].is_null()
    file.refuse((items == "sa") & is_blank, "sa is one desk's figure. Name the desk.")
    used = (desks.is_not_null() | is_blank) & values.is_not_null()
    if plan.bank_total is not None:
        desks = desks.replace(plan.desks[plan.bank_total], None)
    rows = pl.DataFrame([desks, items, values, used.alias("used")])
    file.refuse(
        rows.select(pl.col("value").n_unique().over("desk", "item", "used") > 1).to_series() & used,
        "this item has another value further down. Keep one of them.",
    )
    return {(desk, item): value for desk, item, value, _ in rows.filter("used").rows()}


@dataclass
class _Calculation:
    """Figures that are worked out from each other. One that lacks an input says which."""

    desk: str | None
    section: str
    values: dict[str, float]
    lacks: dict[str, list[str]] = field(default_factory=dict)
    rows: list[tuple[Any, ...]] = field(default_factory=list)

    def add(self, name: str, meaning: str, formula: Callable[..., float], *inputs: str) -> None:
        missing = [each for each in inputs if each not in self.values]
        lacks = [lack for each in missing for lack in self.lacks.get(each, [each])]
        if not lacks:
            try:
                self.values[name] = formula(*(self.values[each] for each in inputs))
            except ZeroDivisionError:
                lacks = ["a divisor above 0"]
        self.lacks[name] = list(dict.fromkeys(lacks))
        value = round(self.values[name], 9) if name in self.values else None
        reason = f"Needs {', '.join(self.lacks[name])}." if lacks else None
        self.rows.append((self.desk, self.section, name, meaning, value, reason))

    def take(self, name: str, value: float | None, lack: str) -> None:
        if value is None:
            self.lacks[name] = [lack]
        else:
            self.values[name] = value


def capital_table(desks: pl.DataFrame, supplied: Supplied, plan: BankPlan) -> pl.DataFrame:
    """`capital.csv`, from the rows of `quarter.csv`."""
    assert plan.add_ons is not None
    entities = [row for row in np.flatnonzero(~np.isnan(plan.add_ons)) if row != plan.bank_total]
    sheets: list[_Calculation] = []
    for row in (plan.bank_total, *map(int, entities)):
        total = None if row is None else desks.row(row, named=True)
        is_bank = row == plan.bank_total
        key = None if is_bank or total is None else total["desk"]
        own = {item: value for (desk, item), value in supplied.items() if desk == key}
        sheets.append(_corep(total, own, 0.0 if row is None else plan.add_ons[row], plan))
        if is_bank and plan.rules.desk_tests_bind:
            sheets.append(_surcharge(total, own, desks, supplied, plan))
    return pl.DataFrame([row for sheet in sheets for row in sheet.rows], _SCHEMA, orient="row")


def _lack_of_count(total: Row | None) -> str:
    if total is None:
        return "the bank's total (--bank-total)"
    return f"a full backtest of the total ({total['zone_status']})"


def _corep(
    total: Row | None, own: Mapping[str, float], add_on: float, plan: BankPlan
) -> _Calculation:
    """The template belongs to Basel 2.5, so that table is used whatever the run's rules are."""
    least = _BASEL_2_5.multipliers[0]
    base = least + (add_on if plan.rules.name == _BASEL_2_5.name else 0)
    name = None if total is None else total["desk"]
    sheet = _Calculation(name, C24, {"base_mc": base, "base_ms": base, **own})
    count, lack = None, _lack_of_count(total)
    if total is not None and total["multiplier"] is not None:
        count = total["hypothetical_99"]
        if plan.options.multiplier_on == "both":
            count = None if total["actual_99"] is None else total["exceptions_99"]
            lack = "a count on actual P&L (or --multiplier-on hypothetical)"
    sheet.take("count", count, lack)

    def factor(base: float, exceptions: float) -> float:
        return base + _BASEL_2_5.multiplier(int(exceptions)) - least

    sheet.add("c24_140", "Number of overshootings", float, "count")
    sheet.add("c24_150", "VaR multiplication factor (mc)", factor, "base_mc", "count")
    sheet.add("c24_160", "Stressed VaR multiplication factor (ms)", factor, "base_ms", "count")
    sheet.add("c24_030", "mc times the 60-day mean VaR", _product, "c24_150", "var_mean")
    sheet.add("c24_040", "The previous day's VaR", float, "var_last")
    sheet.add("c24_050", "ms times the 60-day mean stressed VaR", _product, "c24_160", "svar_mean")
    sheet.add("c24_060", "The latest stressed VaR", float, "svar_last")
    sheet.add(
        "c24_120",
        "Own funds requirement",
        lambda a, b, c, d, other: max(a, b) + max(c, d) + other,
        *("c24_030", "c24_040", "c24_050", "c24_060", "other_charges"),
    )
    assets = plan.rules.assets_per_capital
    sheet.add("c24_130", "Total risk exposure amount", lambda own: assets * own, "c24_120")
    return sheet


def _product(one: float, other: float) -> float:
    return one * other


def _surcharge(
    total: Row | None,
    own: Mapping[str, float],
    desks: pl.DataFrame,
    supplied: Supplied,
    plan: BankPlan,
) -> _Calculation:
    rules = plan.rules
    sheet = _Calculation(None if total is None else total["desk"], SURCHARGE, dict(own))
    sheet.take("mc", None if total is None else total["multiplier"], _lack_of_count(total))
    for name, (value, lack) in zip(("green", "amber"), _sums(desks, supplied, plan), strict=True):
        sheet.take(name, value, lack)
    sheet.add("multiplier", "Multiplier (mc)", float, "mc")
    sheet.add(
        "surcharge_factor",
        "Surcharge factor (k)",
        lambda green, amber: rules.surcharge_weight * amber / (green + amber),
        *("green", "amber"),
    )
    sheet.add(
        "modelled_capital",
        "Modelled capital before default risk (CA)",
        lambda imcc, ses, mc, imcc_mean, ses_mean: max(imcc + ses, mc * imcc_mean + ses_mean),
        *("imcc_last", "ses_last", "mc", "imcc_mean", "ses_mean"),
    )
    sheet.add("ima", "Modelled capital (IMA)", lambda ca, drc: ca + drc, "modelled_capital", "drc")
    sheet.add(
        "surcharge",
        "Capital surcharge",
        lambda k, eligible, ima: k * max(0, eligible - ima),
        *("surcharge_factor", "sa_eligible", "ima"),
    )
    sheet.add(
        "total_capital",
        "Total market risk capital",
        lambda ima, more, other, cap, eligible: (
            min(ima + more + other, cap) + max(0, ima - eligible)
        ),
        *("ima", "surcharge", "sa_other", "sa_all", "sa_eligible"),
    )
    assets = rules.assets_per_capital
    sheet.add("rwa", "Risk-weighted assets", lambda capital: assets * capital, "total_capital")
    sheet.add(
        "modelled_share",
        "Eligible desks' share of the total",
        lambda ima, more, capital: min((ima + more) / capital, 1),
        *("ima", "surcharge", "total_capital"),
    )
    sheet.add(
        "meets_10_percent_rule",
        "The share is at least 10%",
        lambda share: float(round(share, 12) >= rules.least_modelled_share),
        "modelled_share",
    )
    return sheet


def _sums(
    desks: pl.DataFrame, supplied: Supplied, plan: BankPlan
) -> Iterator[tuple[float | None, str]]:
    """The stand-alone capital of the green desks and of the amber ones, or what they lack."""
    eligible = desks.filter(pl.col("standing").is_in(STANDINGS[:-1]), ~plan.is_closed)
    lacking = [desk for desk in eligible["desk"] if (desk, "sa") not in supplied]
    for standing in STANDINGS[:-1]:
        if eligible.is_empty():
            yield None, "an eligible desk"
        elif lacking:
            yield None, f"sa (for {some(lacking, 3)})"
        else:
            names = eligible.filter(standing=standing)["desk"]
            yield sum(supplied[desk, "sa"] for desk in names), ""
