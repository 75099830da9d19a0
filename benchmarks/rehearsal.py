"""A bank's year through the real `daskbt night`, checked against plain pandas.

    python benchmarks/rehearsal.py RETURNS.csv FOLDER [--nights 250] [--desks 50]

RETURNS.csv is as for dow30_2008.py, and the last night is 31 December 2008. The feeds come in two
files and two currencies, with the VaR dated the day before. Each planted event is mended by its
recipe in docs/runbook.md.
"""

import argparse
import contextlib
import io
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import ks_2samp

from daskbt.cli import exit_code

HISTORY = 270
EVENTS = ("break", "version", "units", "rename", "holiday", "corrupt", "closure", "missed", "fix")
"""Spread evenly over the nights. Desk number n has event number n, where one desk has it."""
PNL, VAR = ["pnl", "pnl_actual", "pnl_theoretical"], ["var_99", "var_97.5"]
CONFIG = """\
inbox: inbox
input: store
out: results
feeds: [pnl-%Y-%m-%d.csv, var-%Y-%m-%d.csv]
forecasts_dated: day_before
calendar: holidays.csv
desk_info: desks.csv
fx_rates: rates.csv
on_bad_file: set_aside
restate_within: 1
catch_up: true
withhold_doubtful: true
report: false
log: none
"""


def desk_of(event):
    return f"Desk {EVENTS.index(event):02}"


def true_bank(returns, desks, when):
    """A row for each desk and day. Its VaR is the one computed at that day's close."""
    random, tables = np.random.default_rng(21), []
    for number in range(desks):
        name, is_tokyo = f"Desk {number:02}", number % 4 == 3
        weights = random.normal(0.3, 1, returns.shape[1]) * (random.random(returns.shape[1]) < 0.4)
        pnl = np.expm1(returns) @ weights * (1e8 if is_tokyo else 1e6)
        pnl = pnl.drop(when["holiday"]) if is_tokyo else pnl
        pnl = pnl[pnl.index < when["closure"]] if name == desk_of("closure") else pnl
        scale = np.sqrt((pnl**2).ewm(alpha=0.06).mean())
        noise = random.normal(size=(2, len(pnl))) * scale.to_numpy()
        caution = pd.Series(random.uniform(0.95, 1.25), pnl.index)
        model = pd.Series("v1", pnl.index)
        if name == desk_of("break"):
            caution[when["break"] :] *= 0.4
        if name == desk_of("version"):
            caution[when["version"] :] *= 1.2
            model[when["version"] :] = "v2"
        table = pd.DataFrame({"desk": name, "model": model, "pnl": pnl})
        table["pnl_actual"] = pnl + 0.1 * noise[0]
        table["pnl_theoretical"] = pnl + (0.1 + 0.25 * (number % 5)) * noise[1]
        table["var_99"], table["var_97.5"] = 2.6 * caution * scale, 2.1 * caution * scale
        tables.append(table.assign(region="Tokyo" if is_tokyo else "New York").round(2))
    return pd.concat(tables).rename_axis("date").reset_index()


def assessed(days, last_quarter):
    """One desk's rows up to a date, by the Basel texts alone."""
    days = days.assign(**days[VAR].shift(1)).tail(250)
    counts = [max((-days[pnl] > days[var]).sum() for pnl in PNL[:2]) for var in VAR]
    spearman = days["pnl"].corr(days["pnl_theoretical"], method="spearman")
    ks = round(ks_2samp(days["pnl"], days["pnl_theoretical"]).statistic, 9)
    if counts[0] > 12 or counts[1] > 30 or spearman < 0.7 or ks > 0.12:
        standing = "standardised"
    elif spearman > 0.8 and ks < 0.09:
        standing = "green"
    else:
        standing = "standardised" if last_quarter == "standardised" else "amber"
    return *counts, "green" if counts[0] < 5 else "amber" if counts[0] < 10 else "red", standing


def truth(bank, nights):
    ends = nights.to_series().groupby(nights.to_period("Q")).max()
    rows = {}
    for desk, days in bank.groupby("desk"):
        rows[desk] = (None,)
        for end in ends:
            rows[desk] = assessed(days[days["date"] <= end], rows[desk][-1])
    return rows


class Site:
    def __init__(self, folder, bank):
        self.folder, self.bank, self.names = folder, bank, {}
        (folder / "inbox").mkdir(parents=True)
        (folder / "night.yaml").write_text(CONFIG)
        (folder / "rates.csv").write_text("currency,rate\nUSD,1\nJPY,0.01\n")
        tokyo = bank.loc[bank["region"] == "Tokyo", "desk"].unique()
        rows = ["desk,from,reported_model,currency,scope", ",,v1,USD,"]
        self.add("desks.csv", *rows, *(f"{desk},,,JPY," for desk in tokyo))

    def add(self, file, *rows):
        with (self.folder / file).open("a") as text:
            text.writelines(f"{row}\n" for row in rows)

    def deliver(self, rows, label):
        rows = rows.replace({"desk": self.names})
        for name, columns in (("pnl", ["region", *PNL]), ("var", ["model", *VAR])):
            file = self.folder / "inbox" / f"{name}-{label}.csv"
            rows[["date", "desk", *columns]].to_csv(file, index=False)

    def command(self, *arguments, code=0):
        said = io.StringIO()
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            ended = exit_code(list(map(str, arguments)))
        if ended != code:
            raise SystemExit(f"daskbt {arguments} ended with {ended}:\n{said.getvalue()}")

    def night(self, date, *flags, code=0):
        self.command("night", self.folder / "night.yaml", "--as-of", date.date(), *flags, code=code)

    def desks(self):
        return pd.read_csv(self.folder / "results" / "latest" / "desks.csv", index_col="desk")

    def correct(self, desk, date, columns, tonight):
        rows = self.bank[(self.bank["desk"] == desk) & (self.bank["date"] == date)]
        file = self.folder / "correction.csv"
        rows[["date", "desk", *columns]].to_csv(file, index=False)
        self.command("ingest", self.folder / "night.yaml", file, "--restate", "--reason", "Fix")
        self.night(tonight, "--since", date.date())


def rehearse(returns, folder, nights=250, desks=50):
    """By desk: what the last night published, and what is true."""
    dates = returns.index[-HISTORY - nights :]
    nights = dates[HISTORY:]
    places = np.linspace(1, len(nights) - 2, len(EVENTS) + 1).astype(int)
    when = dict(zip(EVENTS, nights[places], strict=False))
    after = dict(pairwise(dates))
    bank = true_bank(returns, desks, when).query("date >= @dates[0]")
    site = Site(Path(folder), bank)
    shut = pd.bdate_range(dates[0], dates[-1]).difference(dates)
    rows = (*(f",{day.date()}" for day in shut), f"Tokyo,{when['holiday'].date()}")
    site.add("holidays.csv", "region,holiday", *rows)

    fed, misbooked = bank.copy(), dates[dates.get_loc(when["fix"]) - 4]
    fed.loc[(fed["desk"] == desk_of("units")) & (fed["date"] == when["units"]), VAR] *= 1000
    fed.loc[(fed["desk"] == desk_of("fix")) & (fed["date"] == misbooked), PNL] = -5e5
    site.deliver(fed[fed["date"] < nights[0]], "history")
    for date in nights:
        if date == when["rename"]:
            site.names[desk_of("rename")] = "Macro book"
            names = (desk_of("rename"), "Macro book")
            site.command("rename", site.folder / "store", *names, "--reason", "New structure")
        if date == after[when["version"]]:
            site.add("desks.csv", f"{desk_of('version')},{date.date()},v2,,")
        if date == when["closure"]:
            site.add("desks.csv", f"{desk_of('closure')},{date.date()},,,closed")
        if date == when["corrupt"]:
            site.deliver(fed[fed["date"] == date], date.date())
            (site.folder / "inbox" / f"pnl-{date.date()}.csv").write_bytes(b"\x1f\x8b cut short")
            site.night(date, code=1)
        site.deliver(fed[fed["date"] == date], date.date())
        if date != when["missed"]:
            site.night(date, *["--report"] * (date == nights[-1]))
        if date == after[when["units"]]:
            if site.desks()["data_status"][desk_of("units")] != "units":
                raise SystemExit("The wrong units were not noticed.")
            site.correct(desk_of("units"), when["units"], ["model", *VAR], date)
        if date == when["fix"]:
            site.correct(desk_of("fix"), misbooked, PNL, date)
    published = site.desks()[["exceptions_99", "exceptions_97.5", "zone", "standing"]]
    right = {site.names.get(desk, desk): row for desk, row in truth(bank, nights).items()}
    return {desk: tuple(row) for desk, *row in published.itertuples()}, right


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("returns")
    parser.add_argument("folder")
    parser.add_argument("--nights", type=int, default=250)
    parser.add_argument("--desks", type=int, default=50)
    given = parser.parse_args()
    returns = pd.read_csv(given.returns, index_col=0, parse_dates=True).loc["2005":"2008"]
    published, right = rehearse(returns, given.folder, given.nights, given.desks)
    print(pd.DataFrame(right.values()).value_counts([2, 3]).to_string())
    wrong = {
        desk: (published.get(desk), row)
        for desk, row in right.items()
        if published.get(desk) != row
    }
    print(f"{len(right) - len(wrong)} of {len(right)} desks agree.", wrong or "")
    raise SystemExit(bool(wrong))


if __name__ == "__main__":
    main()
