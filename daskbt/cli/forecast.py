"""`daskbt forecast`."""

from typing import Any

import click
from pydantic import Field

from daskbt.cli.flags import WithHeadings, flags_from
from daskbt.cluster.options import ClusterOptions
from daskbt.errors import InputError, counted
from daskbt.forecasts.options import ForecastOptions
from daskbt.options import PATH
from daskbt.settings import InputAndOutput, load_settings
from daskbt.sources import SourceOptions, open_source
from daskbt.storage.database import is_database
from daskbt.storage.location import Location


class ForecastSettings(ClusterOptions, SourceOptions, ForecastOptions, InputAndOutput):
    out: str = Field(
        title="CUBE.zarr", description="The Zarr cube to write.", json_schema_extra=PATH
    )


@click.command(cls=WithHeadings)
@click.argument("source", metavar="INPUT...", nargs=-1, required=True)
@flags_from(ForecastSettings, without=("input", "metrics_file"))
def forecast(source: str | tuple[str, ...], **flags: Any) -> None:
    """Build a cube of benchmark forecasts from P&L alone.

    INPUT is a table with the columns date, desk and pnl, a Zarr cube, a store, or a YAML file
    that names one.
    """
    from daskbt.cluster.logs import announce, logging_as
    from daskbt.cluster.reading import reading_on_workers
    from daskbt.cube.variables import notices
    from daskbt.forecasts.cube import forecast_cube
    from daskbt.job.forecast import write_forecasts

    settings = load_settings(ForecastSettings, source, flags)
    target = Location.of(settings.out)
    given = [settings.input] if isinstance(settings.input, str) else settings.input
    if any(_is_same(target, Location.of(each)) for each in given if not is_database(each)):
        raise InputError(f"{target} is the input, which would be lost. Give another --out.")
    with logging_as(settings.log), reading_on_workers(settings) as connect:
        cube = forecast_cube(open_source(settings.input, settings, required=("pnl",)), settings)
        fallbacks = write_forecasts(cube, target, settings, connect)
        for notice in [*notices(cube), *fallbacks]:
            announce("notice", f"Note: {notice}")
    first, last = cube["date"].to_numpy()[[0, -1]].astype("datetime64[D]")
    desks = counted(cube.sizes["desk"], "desk")
    click.echo(f"Wrote {target}: {', '.join(settings.models)} for {desks}, {first} to {last}.")


def _is_same(one: Location, other: Location) -> bool:
    if one.is_local and other.is_local and one.exists() and other.exists():
        return one.path.samefile(other.path)
    return one == other
