"""A small bank's nightly feeds. Rates has an exception on each of the last three days."""

import csv
import json
import os

import pandas as pd

DATES = [f"{date:%Y-%m-%d}" for date in pd.bdate_range(end="2026-12-18", periods=40)]


def feed(dates, desks=("Rates", "Credit"), loss=200):
    rows = (
        f"{date},{desk},{-loss if desk == 'Rates' and date in DATES[-3:] else day % 7 - 3},100\n"
        for date in dates
        for day in [DATES.index(date)]
        for desk in desks
    )
    return "date,desk,pnl,var_99\n" + "".join(rows)


class Site:
    """A config, and an inbox that holds the history up to 15 December."""

    def __init__(self, folder):
        self.config, self.inbox = folder / "night.yaml", folder / "inbox"
        self.out, self.metrics = folder / "results", folder / "night.prom"
        self.config.write_text(
            "inbox: inbox\ninput: store\nout: results\nmetrics_file: night.prom\nreport: false\n"
        )
        self.inbox.mkdir()
        self.deliver("history.csv", DATES[:-3])
        os.utime(self.inbox / "history.csv", (0, 0))  # Files written at once can tie for oldest.

    def deliver(self, name, dates, **how):
        (self.inbox / name).write_text(feed(dates, **how))

    def published(self):
        return sorted(folder.name for folder in self.out.glob("2*"))

    def record(self, folder):
        return json.loads((self.out / folder / "run.json").read_text())

    def latest(self):
        as_of = json.loads((self.out / "latest.json").read_text())["as_of"]
        assert self.record("latest")["as_of"] == as_of
        return as_of

    def exceptions(self, folder):
        with (self.out / folder / "desks.csv").open(encoding="utf-8-sig") as file:
            return {row["desk"]: int(row["exceptions_99"]) for row in csv.DictReader(file)}
