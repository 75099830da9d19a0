"""What a catalogue entry declares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from daskbt.statistics.inputs import Need
from daskbt.statistics.options import NamedMethod
from daskbt.statistics.sample import Sample


@dataclass(frozen=True)
class Outcome:
    """A test's results. Each array has one value for each series of the `Sample`.

    Parameters
    ----------
    statistic
        The test statistic.
    p_value
        The best finite-sample p-value, or NaN where there is none.
    p_asymptotic
        The large-sample p-value, if that is another.
    verdict
        "green", "amber" or "red", only where the zones are not those of the p-value.
    declined
        By status, such as "too_few_exceptions": the series that get it in place of a verdict.
        The first that holds wins.
    columns
        Further numbers by name, which the `Backtest` declares.
    too_short
        The series on which the test would not keep its size. They get the status
        "window_too_short", and keep their statistic and `p_asymptotic`.

    Examples
    --------
    >>> count = np.array([0, 7])
    >>> outcome = daskbt.Outcome(
    ...     count, np.array([1.0, 0.014]), declined={"too_few_exceptions": count == 0}
    ... )
    """

    statistic: np.ndarray
    p_value: np.ndarray
    p_asymptotic: np.ndarray | None = None
    verdict: np.ndarray | None = None
    declined: Mapping[str, np.ndarray] = field(default_factory=dict)
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    too_short: np.ndarray | None = None


@dataclass(frozen=True, kw_only=True)
class Entry(NamedMethod):
    name: str
    title: str
    needs: tuple[Need, ...]
    """A day counts only if it has these and a P&L."""
    source: str = ""
    """Authors and year, as in the bibliography. Several are separated by semicolons."""
    details: str = ""
    """How the statistic and its p-value are found. A formula is LaTeX, between two `$$`."""
    levels: Literal["var", "expectile", "measure", "none"] = "var"
    """Whether it runs at each level of the VaR, the expectile or the chosen measure, or once."""
    also_reads: tuple[str, ...] = ()
    """Cube variables that it uses where they exist."""
    default: bool = False


@dataclass(frozen=True, kw_only=True)
class Backtest(Entry):
    """A test of forecasts. Give your own among the `tests` of `run` or `backtest`.

    Parameters
    ----------
    name, title
        What the tables call it, and what the report does.
    hypothesis
        The null hypothesis: what is true of a correct model, in words.
    needs
        The inputs that it reads besides the P&L, each a `Need`.
    function
        From a `Sample` of many series to their `Outcome`.
    columns
        The names of the further numbers in its `Outcome`.
    oversized
        Whether it rejects over 7% of correct desks. It then gives its p-value and no verdict.
    levels
        Whether it runs at each level of the "var", the "expectile" or the chosen "measure", or
        once ("none").
    source, details
        Where it was published, and its formula.
    also_reads
        Variables of the cube that it uses where they exist.
    default
        Whether it is in the default battery. An added test runs only when it is asked for.

    Examples
    --------
    >>> from scipy.stats import binom
    >>> def count(sample):
    ...     p_value = binom.sf(sample.exceptions - 1, sample.n, sample.tail_probability)
    ...     return daskbt.Outcome(sample.exceptions, p_value)
    >>> test = daskbt.Backtest(
    ...     name="count",
    ...     title="Count of exceptions",
    ...     hypothesis="Exceptions are no more frequent than the level allows.",
    ...     needs=(daskbt.Need.VAR,),
    ...     function=count,
    ... )
    >>> result = daskbt.backtest(pnl=[-3.0, 1.0] * 10, var=2.0, level=0.99, tests=[test])
    >>> result.statistic.item(), result.verdict.item()
    (10.0, 'red')
    """

    hypothesis: str
    function: Callable[[Sample], Outcome]
    columns: tuple[str, ...] = ()
    oversized: bool = False


@dataclass(frozen=True, kw_only=True)
class Score(Entry):
    """A scoring function, by which models are compared. Give your own among the `scores`.

    Only a score that is consistent for the risk measure favours the model that is right.

    Parameters
    ----------
    name, title, needs, levels, source, details, also_reads, default
        As for `Backtest`.
    meaning
        What a lower score rewards, in words.
    function
        From a `Sample` to the score of each (series, day).
    undefined
        The status of a series whose score is not finite on some usable day.

    Examples
    --------
    >>> score = daskbt.Score(
    ...     name="pinball",
    ...     title="Pinball loss",
    ...     meaning="A VaR that is the true quantile.",
    ...     needs=(daskbt.Need.VAR,),
    ...     function=lambda s: (s.level - (s.loss <= s.var)) * (s.loss - s.var),
    ... )
    >>> daskbt.compare(daskbt.example_bank(desks=3), scores=[score]).score.item()
    'pinball'
    """

    meaning: str
    function: Callable[[Sample], np.ndarray]
    undefined: str = "not_positive"


@dataclass(frozen=True, kw_only=True)
class Analysis(Entry):
    """A method on daily scores that has a table of its own."""

    question: str
    flag: str
    """The setting that asks for it."""
