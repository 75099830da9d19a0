"""Typed keywords. `python -m tools.keywords` writes this file: do not edit it."""

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

import numpy as np

from daskbt.statistics.entry import Backtest, Score

Place = str | os.PathLike[str]
Date = str | datetime.date | np.datetime64


class AmendKeywords(TypedDict, total=False):
    reason: str | None
    dry_run: bool | None


class BacktestKeywords(TypedDict, total=False):
    as_of: Date | None
    window: int | Literal["all"] | None
    levels: str | float | Sequence[float] | None
    tests: str | Backtest | Sequence[str | Backtest] | None
    scores: str | Score | Sequence[str | Score] | None
    model: str | None
    benchmark: str | None
    threshold: float | None
    expectile_levels: str | float | Sequence[float] | None
    measure: Literal["var", "es", "expectile", "capital"] | None
    magnitude_power: float | None
    spectral_window: str | float | Sequence[float] | None
    horizon: int | None
    min_days: int | None
    alternative: Literal["usual", "understated", "overstated", "two_sided"] | None
    p_method: Literal["convolution", "simulation"] | None
    simulations: int | None
    seed: int | None
    long_run_variance: Literal["plain", "bartlett", "parzen"] | None
    lags: int | None
    comparison_tests: str | Sequence[str] | None
    fluctuation_share: float | None
    decompose: bool | None
    false_discovery_method: Literal["bh", "by"] | None


class TableKeywords(TypedDict, total=False):
    column: str | Sequence[str] | Mapping[str, Any] | None
    var_sign: Literal["auto", "positive", "negative"] | None
    date_order: Literal["auto", "dmy", "mdy", "ymd"] | None
    decimal_mark: Literal["auto", "point", "comma"] | None
    encoding: str | None
    sheet: str | None
    scale: str | Sequence[str] | Mapping[str, Any] | None
    sum_pnl: bool | None
    query: str | None


class DatingKeywords(TypedDict, total=False):
    forecasts_dated: Literal["same_day", "day_before"] | None


class ScenarioKeywords(TypedDict, total=False):
    scenario_levels: str | float | Sequence[float] | None
    quantile_rule: Literal["inverted_cdf", "kth_worst", "linear", "weibull", "hazen"] | None
    totals: str | Sequence[str] | None
    realised_pnl: Place | None


class VersionKeywords(TypedDict, total=False):
    store_version: int | None


class SourceKeywords(VersionKeywords, ScenarioKeywords, DatingKeywords, TableKeywords, total=False):
    pass


class FitKeywords(TypedDict, total=False):
    estimation_window: int | None
    refit: Literal["daily", "weekly", "monthly", "quarterly"] | None
    keep_fits: Place | None


class ForecastKeywords(FitKeywords, total=False):
    models: str | Sequence[str] | None
    levels: str | float | Sequence[float] | None
    start: Date | None
    end: Date | None


class CubeForecastKeywords(ForecastKeywords, SourceKeywords, total=False):
    pass


class CubeTestKeywords(FitKeywords, BacktestKeywords, SourceKeywords, total=False):
    pass


class IngestOptionsKeywords(ScenarioKeywords, DatingKeywords, TableKeywords, total=False):
    restate: bool | None
    restate_within: int | None
    reason: str | None


class ClusterKeywords(TypedDict, total=False):
    cluster: Literal["auto", "threads", "local", "slurm"] | None
    scheduler: str | None
    scheduler_file: Place | None
    workers: int | None
    worker_threads: int | None
    worker_memory: str | None
    interface: str | None
    cluster_timeout: float | None
    tls_ca: Place | None
    tls_cert: Place | None
    tls_key: Place | None
    dashboard: str | None
    log: Literal["none", "text", "json"] | None
    metrics_file: Place | None
    performance_report: Place | None


class IngestKeywords(ClusterKeywords, IngestOptionsKeywords, total=False):
    pass


class JointOptionsKeywords(TypedDict, total=False):
    scores: str | Sequence[str] | None
    benchmark: str | None
    standardise: bool | None
    threshold: float | None
    fair: bool | None
    variogram_pairs: int | None
    seed: int | None


class SharedKeywords(TypedDict, total=False):
    as_of: Date | None
    window: int | Literal["all"] | None
    horizon: int | None
    min_days: int | None
    long_run_variance: Literal["plain", "bartlett", "parzen"] | None
    lags: int | None
    realised_pnl: Place | None


class JointKeywords(
    ClusterKeywords,
    DatingKeywords,
    TableKeywords,
    SharedKeywords,
    JointOptionsKeywords,
    total=False,
):
    pass


class InputAndOutputKeywords(TypedDict, total=False):
    out: Place | None


class BankKeywords(TypedDict, total=False):
    rules: Literal["frtb", "frtb_eu", "basel_2.5", "us"] | None
    bank_total: str | None
    entity_totals: str | Sequence[str] | None
    multiplier_on: Literal["both", "hypothetical"] | None
    add_on: str | Sequence[str] | None
    attribution: Literal["binding", "monitoring"] | None
    calendar: Place | None
    waivers: Place | None
    last_quarter: Place | None
    desk_info: Place | None
    fx_rates: Place | None
    explanations: Place | None
    false_discovery_rate: float | None
    false_alarms_per_1000: float | None
    previous: Place | None
    history: int | Literal["all"] | None
    confidence_set: bool | None
    murphy_desk: str | None
    withhold_doubtful: bool | None
    accept_data: str | Sequence[str] | None
    fail_on: (
        str
        | Literal["findings", "red", "stale", "alarm", "data", "standardised", "overdue"]
        | Sequence[Literal["findings", "red", "stale", "alarm", "data", "standardised", "overdue"]]
        | None
    )


class ReportKeywords(TypedDict, total=False):
    report: bool | None
    all_pages_up_to: int | None


class RunKeywords(
    ClusterKeywords,
    SourceKeywords,
    ReportKeywords,
    FitKeywords,
    BankKeywords,
    BacktestKeywords,
    InputAndOutputKeywords,
    total=False,
):
    pass


class NightKeywords(RunKeywords, IngestKeywords, total=False):
    inbox: Place | None
    feeds: str | Sequence[str] | None
    lag: int | None
    since: Date | None
    catch_up: bool | None
    on_bad_file: Literal["stop", "set_aside"] | None
    notify: str | Sequence[str] | None
    publish_to: str | None


class PruneKeywords(TypedDict, total=False):
    keep: int | None
    cited_by: str | Sequence[str] | None
    idle_hours: float | None
    dry_run: bool | None


class QuarterOptionsKeywords(TypedDict, total=False):
    quarter: str | None
    capital: Place | None
    disclose: str | Sequence[str] | None
    subportfolios: str | Sequence[str] | None


class QuarterKeywords(RunKeywords, QuarterOptionsKeywords, total=False):
    pass


class RenameKeywords(AmendKeywords, total=False):
    restate: bool | None


class WithdrawKeywords(AmendKeywords, total=False):
    desk: str | Sequence[str] | None
    date: str | Date | Sequence[Date] | None
    model: str | Sequence[str] | None
