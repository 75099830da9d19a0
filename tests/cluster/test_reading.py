"""Large tables and scenario files, read by real worker processes."""

import json
import os

import numpy as np
import pytest

from daskbt.cluster import reading
from daskbt.cluster.options import ClusterOptions
from daskbt.sources import SourceOptions, open_source
from daskbt.storage.location import Location
from daskbt.storage.spreading import results_of
from daskbt.store.reading import open_store
from daskbt.tables import delimited, regular_lines
from tests.cluster.processes import BIN
from tests.scenarios.test_reduction import ARRAYS, DESKS, LISTS, LONG, PNL, VECTORS, assert_reduces
from tests.tables.samples import assert_is_the_sample, clean_frame, saved

pytestmark = pytest.mark.slow


@pytest.fixture
def all_is_large(monkeypatch):
    monkeypatch.setattr(reading, "LEAST_BYTES", 0)
    monkeypatch.setattr(reading, "LARGE_BYTES", 0)
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 5000)
    monkeypatch.setattr("daskbt.tables.frames.BATCH_CELLS", 2000)
    for module in ("parquet", "arrays"):
        monkeypatch.setattr(f"daskbt.scenarios.{module}.BLOCK_BYTES", 4000)


def not_here(*_):
    raise AssertionError("This was for the workers")


def test_workers_read_tables_and_vectors(tmp_path, monkeypatch, all_is_large):
    table = saved(tmp_path, clean_frame().to_csv(index=False))
    LISTS.write_parquet(tmp_path / "lists.parquet")
    LONG.write_parquet(tmp_path / "long.parquet")
    LONG.write_csv(tmp_path / "long.csv")
    ARRAYS.astype(np.float64).drop_vars("business").assign_coords(
        desk=np.array(DESKS, object)
    ).to_zarr(tmp_path / "vectors.zarr", consolidated=False)
    parsed_here, parse = [], regular_lines.regular_rows
    monkeypatch.setattr(
        regular_lines, "regular_rows", lambda *a: parsed_here.append(1) or parse(*a)
    )
    monkeypatch.setattr("daskbt.scenarios.block.BlockReduction.__call__", not_here)

    with reading.reading_on_workers(ClusterOptions(dashboard="none")):
        assert_is_the_sample(open_source(table, SourceOptions()))
        for name in ("lists.parquet", "long.parquet", "long.csv", "vectors.zarr"):
            cube = open_source(tmp_path / name, SourceOptions.parse({"totals": "bank"}))
            assert_reduces(cube.sel(desk=DESKS), VECTORS, PNL)
            assert_reduces(cube.sel(desk="Bank total"), VECTORS.sum(0), PNL.sum(0))

        assert len(parsed_here) == 2  # The sample of each CSV file.

        client = os.getpid()

        def where(number):
            if number % 2 and os.getpid() != client:
                raise FileNotFoundError("This machine has no such file")
            return number, os.getpid() == client

        reads = (lambda number=number: where(number) for number in range(40))
        assert list(results_of(reads, 1)) == [(n, bool(n % 2)) for n in range(40)]


def test_auto_starts_one_cluster_for_a_large_table(tmp_path, daskbt, all_is_large):
    table = saved(tmp_path, clean_frame().to_csv(index=False))
    for kind in ("auto", "threads"):
        done = daskbt("run", table, "--out", tmp_path / kind, "--cluster", kind, "--dashboard=none")
        assert done.code == 0, done.err
    assert json.loads((tmp_path / "auto/run.json").read_text())["cluster"]["kind"] == "local"
    assert len({(tmp_path / kind / "tests.csv").read_text() for kind in ("auto", "threads")}) == 1

    done = daskbt("ingest", tmp_path / "store", table, "--log=json", "--dashboard=none")
    events = [json.loads(line)["event"] for line in done.err.splitlines() if line[:1] == "{"]
    assert (events.count("connected"), events.count("reading")) == (1, 1)
    assert "read_by_client" not in events
    stored = open_store(Location.of(tmp_path / "store"))
    assert_is_the_sample(stored.compute())


def test_a_script_without_a_main_guard_is_not_run_again_by_the_workers(tmp_path, processes):
    table = saved(tmp_path, clean_frame().to_csv(index=False))
    settings = {
        "input": str(table),
        "out": str(tmp_path / "out"),
        "workers": 1,
        "dashboard": "none",
    }
    script = saved(
        tmp_path,
        "from daskbt.job.run import run\nfrom daskbt.settings import RunSettings\n"
        f"run(RunSettings.parse({settings}))\n",
        "script.py",
    )
    process = processes.start(BIN / "python", script)
    assert process.wait() == 0, process.err
    assert (tmp_path / "out/desks.csv").is_file()
