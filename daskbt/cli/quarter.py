"""`daskbt quarter`."""

from typing import Any

import click

from daskbt.cli.flags import WithHeadings, flags_from
from daskbt.cluster.options import ClusterOptions
from daskbt.quarter.options import QuarterOptions, QuarterSettings, with_a_nights_keys
from daskbt.settings import load_settings
from daskbt.sources import SourceOptions

_FLAGS = (
    *("out", "model", "as_of", "rules", "bank_total", "entity_totals", "multiplier_on", "add_on"),
    *("attribution", "calendar", "waivers", "last_quarter", "desk_info", "fx_rates"),
    "explanations",
    *QuarterOptions.model_fields,
    *SourceOptions.model_fields,
    *ClusterOptions.model_fields,
)


@click.command(cls=WithHeadings)
@click.argument("source", metavar="INPUT")
@flags_from(QuarterSettings, without=("metrics_file",), only=_FLAGS)
def quarter(source: str, **flags: Any) -> None:
    """Assess a quarter on its last business day, and write the pack for the supervisor.

    INPUT is a table, a Zarr cube, a store, or a YAML file that names one, such as the night's.
    """
    from daskbt.bank.rules import STANDINGS
    from daskbt.cluster.logs import announce, logging_as
    from daskbt.quarter.document import DOCUMENT
    from daskbt.quarter.run import run_quarter

    settings = load_settings(with_a_nights_keys(), source, flags)
    with logging_as(settings.log):
        pack = run_quarter(settings)
        for notice in pack.record["notices"]:
            announce("notice", f"Note: {notice}")
    entries = pack.tables["quarter"]
    click.echo(f"{settings.quarter}, assessed on {pack.record['reference_date']}.")
    standings = entries.filter(desk_kind="desk")["standing"]
    if standings.count():
        counts = [f"{(standings == name).sum():,} {name}" for name in STANDINGS]
        click.echo(f"Desks: {', '.join(counts)}, {standings.null_count():,} not assessed.")
    for name, multiplier in entries.select("desk", "multiplier").drop_nulls().rows():
        click.echo(f"Multiplier of {name!r}: {multiplier:.2f}.")
    click.echo(f"The pack is a draft to review. Open {settings.out.rstrip('/')}/{DOCUMENT}")
