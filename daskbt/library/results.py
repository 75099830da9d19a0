"""The one object that holds a run's results, whether it has just finished or is read back."""

import copy
import datetime
import io
import tempfile
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
import polars as pl
import xarray as xr

from daskbt.errors import InputError, missing_extra, unknown_name
from daskbt.library.calls import Place, TemporaryFolder, public
from daskbt.library.datasets import in_words
from daskbt.library.frames import Tables, to_pandas
from daskbt.report.explanation import explanation, known_desk
from daskbt.report.unpacking import DeskSeries, desk_series
from daskbt.results import results as stored
from daskbt.results.folder import holds_run, read_record, results_folder
from daskbt.statistics.added import described
from daskbt.storage.location import Location
from daskbt.tables.advice import in_keywords

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Chart = Literal["pnl", "alarm", "tail_pit", "attribution", "scores", "murphy"]


class Text(str):
    """Lines that a notebook or a prompt shows as they are."""

    def __repr__(self) -> str:
        return self[:]


class Results:
    """Everything that a run found. `run`, `run_night` and `read_results` give one.

    A table is read when it is first asked for. In a notebook the object shows the summary and the
    desks that need attention.

    Attributes
    ----------
    tables
        Every table of the run as a pandas frame, by the name of its CSV file.

    Examples
    --------
    >>> results = daskbt.run(daskbt.example_bank(desks=3))
    >>> list(results.desks["desk"])
    ['Rates 001', 'Credit 001', 'Equities 001']
    >>> exceptions = results.tables["exceptions"]
    """

    def __init__(
        self,
        results: stored.Results,
        folder: Location,
        source: Any = None,
        temporary: TemporaryFolder | None = None,
    ) -> None:
        self._results, self._folder, self._source = results, folder, source
        # The folder of a run without `out` lasts as long as this object.
        self._temporary = temporary
        self.tables = Tables(results.tables, temporary)

    @property
    def desks(self) -> pd.DataFrame:
        """One row for each desk: its counts, zone, finding and the state of its data."""
        return self.tables["desks"]

    @property
    def findings(self) -> pd.DataFrame:
        """The desks whose model understates risk, the most severe first."""
        return self.tables["findings"]

    @property
    def attention(self) -> pd.DataFrame:
        """The desks that need attention: for the whole year, a recent break, or their data."""
        return self.tables["attention" if "attention" in self.tables else "findings"]

    @property
    def tests(self) -> pd.DataFrame:
        """One row for each desk, model, test and level."""
        return self.tables["tests"]

    @property
    def comparisons(self) -> pd.DataFrame:
        """One row for each desk, model, benchmark, score and level."""
        return self.tables["comparisons"]

    @property
    def as_of(self) -> datetime.date:
        """The last date that the run used."""
        return datetime.date.fromisoformat(self._results.record["as_of"])

    @property
    def record(self) -> dict[str, Any]:
        """What run.json holds: the input, the settings, the versions and the summary."""
        return copy.deepcopy(self._results.record)

    @property
    def summary(self) -> dict[str, Any]:
        """The bank's counts, such as `desks`, `zones` and `findings`."""
        return copy.deepcopy(dict(self._results.record["summary"]))

    @property
    def notices(self) -> list[str]:
        """What the run assumed, or had to leave out."""
        return [in_keywords(text) for text in self._results.record["notices"]]

    @property
    def failed_on(self) -> list[str]:
        """The conditions of `fail_on` that were met. The command would exit with 3."""
        return list(self._results.record["failed_on"])

    @property
    def folder(self) -> str:
        """Where the files are. Without `out`, it is deleted when this object goes."""
        return str(self._folder)

    def __fspath__(self) -> str:
        return self.folder

    @public()
    def table(
        self, name: str, desks: str | Sequence[str] | None = None, columns: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Part of a table, without holding the rest: for runs too large to load.

        Parameters
        ----------
        name
            The table, such as "tests".
        desks
            The desk or desks whose rows are wanted. By default, all.
        columns
            The columns that are wanted. By default, all.

        Examples
        --------
        >>> results.table("desks", "Rates 001", ["desk", "days"]).to_dict("records")
        [{'desk': 'Rates 001', 'days': 250}]
        """
        results, columns = self._results.only("desks", name), self._known(name, columns)
        if desks is None:
            return to_pandas(results.columns(name, *columns))
        self._known(name, ["desk"])
        names = list(map(str, desks)) if pd.api.types.is_list_like(desks) else [str(desks)]
        wanted = pl.Series(names, dtype=pl.String)
        held = wanted.is_in(results.columns("desks", "desk")["desk"].implode())
        names = [n if ok else known_desk(n, results) for n, ok in zip(names, held, strict=True)]
        own = results.of_desks(pl.Series(names, dtype=pl.String))
        rows = own.tables[name].filter(pl.col("desk").is_not_null())
        return to_pandas(own.with_tables({name: rows}).columns(name, *columns))

    @public()
    def parts(self, name: str, columns: Sequence[str] = ()) -> Iterator[pd.DataFrame]:
        """A table's rows in order, some thousands of desks at a time.

        Parameters
        ----------
        name
            The table, such as "tests".
        columns
            The columns that are wanted. By default, all.

        Examples
        --------
        >>> sum(len(part) for part in results.parts("desks", ["zone"]))
        3
        """
        columns = self._known(name, columns)
        return (to_pandas(part) for part in self._results.parts(name, *columns))

    def _known(self, name: str, columns: Sequence[str]) -> list[str]:
        held = self._results.only(self.tables.known(name)).column_types()[name]
        columns = [columns] if isinstance(columns, str) else list(columns)
        for column in columns:
            if column not in held:
                raise unknown_name(f"column of {name}", column, held)
        return columns

    @public()
    def to_xarray(self, name: Literal["tests", "comparisons"] = "tests") -> xr.Dataset:
        """The tests or the comparisons as a Dataset, as `backtest` and `compare` give them.

        Parameters
        ----------
        name
            "tests" or "comparisons".

        Examples
        --------
        >>> results.to_xarray().p_value.dims
        ('test', 'model', 'desk', 'level')
        """
        if name not in ("tests", "comparisons"):
            raise unknown_name("Dataset", name, ("tests", "comparisons"))
        if not self._is_fresh_and_small:
            self._require_folder()
        dataset: xr.Dataset = getattr(self._results, name)
        if self._temporary is not None:
            dataset = dataset.compute()
        methods = described(self._results.record, "tests" if name == "tests" else "scores")
        return in_words(dataset, methods)

    @property
    def _is_fresh_and_small(self) -> bool:
        return "files" not in self._results.record

    def _require_folder(self) -> None:
        if not holds_run(self._folder, self._results.record):
            raise InputError(f"{self._folder} no longer holds this run. Open it again.")

    @public()
    def explain(self, desk: str | None = None) -> Text:
        """One desk's story in words, as `daskbt explain` tells it.

        Parameters
        ----------
        desk
            Its name. It may be left out if the run has only one.

        Examples
        --------
        >>> print(results.explain("Rates 001"))
        Rates 001
        ...
        """
        from rich.console import Console

        # With no files named, the story ends without a link to the report.
        results = self._results.with_record({**self._results.record, "files": []})
        page = io.StringIO()
        console = Console(file=page, width=100, color_system=None, force_jupyter=False)
        for part in explanation(results, _name(desk), self._folder):
            console.print(part)
            console.print()
        return Text("\n".join(map(str.rstrip, page.getvalue().rstrip().splitlines())))

    @public()
    def plot(self, desk: str | None = None, chart: Chart | Sequence[Chart] = "pnl") -> "Figure":
        """Draw a desk, from the numbers behind the report's charts. It needs daskbt[plot].

        Parameters
        ----------
        desk
            Its name. It may be left out if the run has only one, or for the bank's Murphy curves.
        chart
            One of these, or a list of them for a figure with a panel for each:
            "pnl", the P&L against the forecasts, with the exceptions;
            "alarm", the evidence of a recent break;
            "tail_pit", the tail of the probability integral transform;
            "attribution", theoretical against hypothetical P&L;
            "scores", each model's cumulative score less the benchmark's;
            "murphy", each model's mean elementary score at every threshold.

        Examples
        --------
        >>> results.plot("Rates 001").savefig("rates.pdf")
        >>> len(results.plot("Rates 001", ["pnl", "tail_pit", "scores"]).axes)
        3
        """
        try:
            from daskbt.library import plots
        except ModuleNotFoundError as error:
            if error.name != "matplotlib":
                raise
            raise missing_extra("A plot", "plot") from None

        charts = [chart] if isinstance(chart, str) else list(chart)
        is_bank = desk is None and charts == ["murphy"]
        name = None if is_bank else known_desk(_name(desk), self._results)
        return plots.figure(plots.PlottedDesk(self._results, name, self._series), charts)

    def _series(self, desk: str) -> DeskSeries:
        """From the report's files, or else worked out again in the same way from the input."""
        from daskbt.job.desk_page import write_desk_series

        names = self._results.columns("desks", "desk")["desk"]
        if holds_run(self._folder, self._results.record):
            found = desk_series(self._folder, desk, names)
            if found is not None:
                self._require_folder()
                return found
        with tempfile.TemporaryDirectory(prefix="daskbt-") as scratch:
            write_desk_series(self._results, desk, Location.of(scratch), self._source)
            found = desk_series(Location.of(scratch), desk, pl.Series([desk]))
        assert found is not None
        return found

    @public()
    def save(self, out: Place) -> None:
        """Copy the run's files, with the report, as though it had been given this `out`.

        Parameters
        ----------
        out
            A folder or an s3:// address. An earlier run there is replaced.

        Examples
        --------
        >>> results.save("kept")
        >>> daskbt.read_results("kept").desks.equals(results.desks)
        True
        """
        self._require_folder()
        ours = {*read_record(self._folder)["files"], "run.json"}
        with results_folder(Location.of(out)) as staging:
            for file in self._folder.files():
                if file.name.partition("/")[0] in ours:
                    (staging / file.name).write_bytes((self._folder / file.name).read_bytes())
            self._require_folder()

    def __repr__(self) -> str:
        from daskbt.library.display import as_text

        return as_text(self._results)

    def _repr_html_(self) -> str:
        from daskbt.library.display import as_html

        return as_html(self._results)

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("Results are kept as a folder. Use save(), and daskbt.read_results().")


def _name(desk: object) -> str | None:
    """A desk that was given as a number is named by its digits."""
    return None if desk is None else str(desk)
