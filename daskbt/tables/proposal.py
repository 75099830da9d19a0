"""Settings that would let a table be read, as they are gathered."""

from dataclasses import dataclass, field
from typing import Any

ANOTHER_FILE = "its file, if it is in another, as in `daskbt ingest STORE FILE FILE`"
"""What to add by hand where no column could be the one that is lacking."""


@dataclass
class Proposal:
    faults: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    caveats: list[str] = field(default_factory=list)
    by_hand: list[str] = field(default_factory=list)
    """What the data cannot settle."""

    def add(self, setting: str, *entries: str) -> None:
        self.settings[setting] = (*self.settings.get(setting, ()), *entries)
