"""An ingest whose large files are read by workers."""

from collections.abc import Sequence
from typing import Any

from daskbt.cluster.logs import logging_as
from daskbt.cluster.reading import reading_on_workers
from daskbt.settings import IngestSettings
from daskbt.store.ingest import Ingested, Place, ingest


def ingest_files(store: Place, sources: Sequence[Any], settings: IngestSettings) -> Ingested:
    with logging_as(settings.log), reading_on_workers(settings):
        return ingest(store, sources, settings)
