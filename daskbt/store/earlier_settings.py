"""A correction that is read with other settings than its feed changes values that were right."""

import shlex

from daskbt.store.history import History
from daskbt.store.options import IngestOptions
from daskbt.tables.advice import flags_of

# Without one of these, a file is read with no error, and with other values.
_CHANGE_VALUES = ("scale", "forecasts_dated", "var_sign", "quantile_rule", "decimal_mark")
_VERSIONS_SEARCHED = 10


def settings_left_out(history: History, latest: int, options: IngestOptions) -> str:
    """A warning if the last ingest was read with such settings, and this one is not."""
    numbers = range(latest, max(latest - _VERSIONS_SEARCHED, 0), -1)
    last = next((v for v in map(history.read, numbers) if v.command == "ingest"), None)
    given = options.model_dump(include=set(_CHANGE_VALUES), exclude_defaults=True)
    lacking = [
        name for name in _CHANGE_VALUES if last and name in last.settings and name not in given
    ]
    if not last or not lacking:
        return ""
    earlier = IngestOptions.parse({name: last.settings[name] for name in lacking})
    return (
        f"Version {last.number} was read with {shlex.join(flags_of(earlier, lacking))}, and this "
        "is not. A file of the same feed needs that too."
    )
