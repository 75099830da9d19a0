"""The assessment: its date, the standings from quarter to quarter, and that it stays frozen."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import daskbt as library
from daskbt.bank.rules import GREEN, RULE_SETS, STANDINGS, standing
from daskbt.job import parts
from tests.bank.banks import BETWEEN, BEYOND, blank, quiet_bank
from tests.bank.commands import table_of

QUARTERS = ("2025Q3", "2025Q4", "2026Q1", "2026Q2", "2026Q3")
ENDS = ("2025-09-30", "2025-12-31", "2026-03-31", "2026-06-30", "2026-09-30")
SEQUENCE = ["green", "amber", "standardised", "standardised", "green"]


def test_the_five_quarters_of_the_worked_example():
    rules, before, found = RULE_SETS["frtb"], np.array([GREEN]), []
    for at_99, at_975, spearman, ks in np.array(
        [
            (3, 8, 0.86, 0.060),
            (5, 11, 0.78, 0.060),
            (13, 22, 0.85, 0.060),
            (12, 21, 0.85, 0.100),
            (9, 17, 0.81, 0.088),
        ]
    )[..., None]:
        failed = rules.fails_backtest(at_99, at_975)
        before = standing(rules.attribution_zone(spearman, ks), ~failed, failed, before)
        found.append(STANDINGS[before.item()])
    assert found == SEQUENCE


def five_quarters(desks=("a",)):
    """One history that takes the worked example's way through the standings."""
    bank = quiet_bank(desks, days=600, pnl_theoretical=True)
    bank["pnl"][:] = np.arange(600) * 37 % 101 / 101

    def first_days(month, count):
        return bank["date"].sel(date=month)[:count]

    for month, at_99, only_at_975 in (
        ("2025-05", 1, 0),
        ("2025-08", 2, 5),
        ("2025-11", 2, 1),
        ("2026-02", 8, 3),
    ):
        bank["pnl"].loc[:, first_days(month, at_99 + only_at_975)] = BETWEEN
        bank["pnl"].loc[:, first_days(month, at_99)] = BEYOND
    bank["pnl_theoretical"][:] = bank["pnl"]
    # Too high on 20 days of 250 leaves attribution green, and on 26 days amber.
    for month, count in (("2025-08", 10), ("2025-10", 16)):
        days = bank["date"].sel(date=month)[7:][:count]
        bank["pnl_theoretical"].loc[:, days] = 2 + bank["pnl"].loc[:, days]
    return bank


@pytest.mark.slow
def test_five_quarters_carried_by_file_or_worked_out_from_the_history(pack):
    bank, carried, rows = five_quarters(), "desk,standing\na,green\n", []
    columns = ("reference_date", "exceptions_99", "pla_zone", "standing_before", "standing")
    for quarter, end in zip(QUARTERS, ENDS, strict=True):
        told = pack(bank, "--rules", "frtb_eu", quarter=quarter, last_quarter=carried)
        carried = (told.folder / "quarter.csv").read_text()
        rows.append(told.of("a", *columns))
        window = bank.sel(desk="a", date=slice(end)).isel(date=slice(-250, None))
        ks = stats.ks_2samp(window["pnl"], window["pnl_theoretical"]).statistic
        assert told.of("a", "pla_ks", "exceptions_97.5") == pytest.approx(
            (ks, int((window["pnl"] < -1).sum()))
        )
    assert rows == list(
        zip(
            ENDS,
            (3, 5, 13, 12, 10),
            ("green", "yellow", "yellow", "orange", "green"),
            ["green", *SEQUENCE[:-1]],
            SEQUENCE,
            strict=True,
        )
    )
    for quarter, row in list(zip(QUARTERS, rows, strict=True))[1::2]:
        assert pack(bank, "--rules", "frtb_eu", quarter=quarter).of("a", *columns) == row


def test_what_is_in_force_stands_beside_the_indicative(pack):
    bank = quiet_bank(["Bank", "a", "young"], days=400, pnl_theoretical=True)
    for name in ("pnl", "pnl_theoretical"):
        bank[name][:, -13:] = BEYOND
    blank(bank, 2, slice(None, 200))
    done = pack(bank, "--bank-total", "Bank")
    assert done.of("a", "standing_before", "standing", "indicative_standing") == (
        "green",
        "green",
        "standardised",
    )
    assert done.of("Bank", "multiplier", "indicative_multiplier") == (1.5, 2.0)
    assert done.of("young", "standing_before", "standing") == ("standardised", "standardised")
    assert "only 143 of 250 days" in done.of("young", "reason")[0]


def test_a_desk_is_out_of_scope_only_from_its_date(pack):
    bank = quiet_bank(days=400, pnl_theoretical=True)
    done = pack(bank, desk_info="desk,from,scope\na,2026-08-03,out\n")
    assert done.of("a", "standing_before", "standing") == ("green", "standardised")


def test_the_reference_date(pack):
    bank = quiet_bank(days=300)
    without = bank.drop_sel(date=["2026-09-30"])
    assert pack(without, calendar="holiday\n2026-09-30\n").of("a", "reference_date") == (
        "2026-09-29",
    )
    assert "taken for a holiday" in pack(without).said
    for refused in (
        pack(without, calendar="holiday\n2026-12-25\n"),
        pack(bank.sel(date=slice("2026-09-29"))),
    ):
        assert "no values for 2026-09-30" in " ".join(refused.err.split())
    assert "no day of 2027Q1" in " ".join(pack(bank, quarter="q1 2027").err.split())
    assert "not a quarter" in pack(bank, quarter="2026Q5").err


def test_a_restated_assessment_keeps_the_earlier_one(pack):
    bank = quiet_bank(days=400)
    first = pack(bank.isel(date=slice(-5)))
    assert pack(bank, out=first.folder).code == 0
    assert not (first.folder / "superseded").exists()
    frozen = (first.folder / "quarter.csv").read_bytes()
    bank["pnl"].loc[:, "2026-09-01"] = BEYOND
    for _ in range(2):
        again = pack(bank, out=first.folder)
        assert again.of("a", "exceptions_99") == (1,)
        assert "kept in superseded/1" in again.said
        assert (first.folder / "superseded/1/quarter.csv").read_bytes() == frozen
    (first.folder / "signed.pdf").write_text("")
    assert "signed.pdf" in pack(bank, out=first.folder).err


@pytest.mark.slow
def test_it_agrees_with_a_run_however_the_desks_are_cut(pack, run, monkeypatch):
    bank = quiet_bank([*"abcdef", "Bank"], days=330, pnl_actual=True, pnl_theoretical=True)
    random = np.random.default_rng(0)
    for name in ("pnl", "pnl_actual"):
        bank[name] += random.normal(0, 1.1, bank[name].shape)
    blank(bank, 1, [100, 101])
    files = {
        "calendar": "holiday\n2025-12-25\n2026-05-01\n",
        "waivers": "desk,date,reason\nb,2026-02-02,Outage\n",
    }
    whole = pack(bank, "--bank-total", "Bank", **files)
    nightly = run(bank, "--bank-total", "Bank", "--as-of", "2026-09-30", **files).table("desks")
    columns = ("desk", "exceptions_99", "actual_97.5", "pla_zone", "zone", "multiplier", "days")
    assert whole.table("quarter")[columns].rows() == nightly[columns].rows()
    monkeypatch.setattr(parts, "MOST_DESKS_PER_PART", 4)
    monkeypatch.setattr("daskbt.job.blocks.desks_per_block", lambda *_: 2)
    cut = pack(bank, "--bank-total", "Bank", **files)
    for name in ("quarter", "disclosure", "outliers", "p_values"):
        assert cut.table(name).equals(whole.table(name))


def test_the_nights_config_serves(pack, tmp_path):
    bank = quiet_bank(["Bank"], days=320)
    table_of(bank).to_csv(tmp_path / "feed.csv")
    config = (
        "input: feed.csv\nout: nights\ninbox: inbox\nbank_total: Bank\nrules: us\nadd_on: 0.5\n"
    )
    (tmp_path / "night.yaml").write_text(config)
    assert pack(tmp_path / "night.yaml").of("Bank", "multiplier") == (3.5,)


def test_the_nights_settings_for_feeds_are_not_applied_to_its_store(pack, tmp_path):
    days = pd.bdate_range(end="2026-09-30", periods=260)
    # Each loss is within its own day's VaR, and beyond that of the day before.
    var = np.tile([1.0, 3.0], 130)
    library.ingest(tmp_path / "store", pd.DataFrame({"date": days, "pnl": 1 - var, "var_99": var}))
    config = tmp_path / "night.yaml"
    config.write_text("input: store\ninbox: in\nforecasts_dated: day_before\nvar_sign: negative\n")
    packed = pack(config)
    assert packed.of("desk", "exceptions_99") == (0,) and "had no effect" not in packed.said
    in_python = library.run_quarter(config, quarter="2026Q3").tables["quarter"]
    assert in_python["exceptions_99"].tolist() == [0]
