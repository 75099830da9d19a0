"""The store's parts, called as a program written for daskbt 1.0.0 calls them."""

import hashlib
from dataclasses import replace

import numpy as np

from daskbt.storage.location import Location
from daskbt.store.delivery import Delivery, new_spool
from daskbt.store.desks import read_desks, write_desks
from daskbt.store.history import History
from daskbt.store.ingest import ingest
from daskbt.store.merging import Comparison, Merge
from daskbt.store.partitions import write_partition
from daskbt.store.reading import cube_of
from tests.store.deliveries import numbered


def test_a_month_is_merged_written_and_read_back(tmp_path):
    dates, store = ["2026-02-02", "2026-02-03", "2026-02-04"], Location.of(tmp_path / "store")
    old = numbered(desks=[0, 1], dates=dates[:2]).assign_coords(business=("desk", ["FX", "FX"]))
    new = numbered(desks=[0, 1, 2], dates=dates)
    new = new.assign_coords(business=("desk", ["FX", "Rates", "Rates"]))
    new["pnl"][0, 0] = -5
    ingest(tmp_path / "store", old)
    _, base = History(store).latest()

    with new_spool() as spool:
        delivery = Delivery(spool)
        delivery.add(new, "tonight")
        merge = Merge(store, base, delivery)
        assert merge.stored_desks["business"].tolist() == ["FX", "FX"]
        assert merge.desks["business"].tolist() == ["FX", "Rates", "Rates"]
        assert merge.regroupings["desk"].tolist() == ["desk 1"]
        found = merge.compare()
        assert isinstance(found, Comparison)
        assert (found.restated, len(found.clashes), found.clashing_sources) == (1, 2, {"tonight"})
        (month,) = found.months
        labels, variables = merge.labels(month), merge.variables(month)
        partition = write_partition(
            store, "by-hand", labels, variables, lambda name: merge.merged(month, name)
        )

    sha256 = write_desks(store / "desks.json", merge.desks)
    assert sha256 == hashlib.sha256((store / "desks.json").read_bytes()).hexdigest()
    contents = replace(
        base,
        axes=merge.axes,
        months={month: partition},
        desks_file="desks.json",
        desks_sha256=sha256,
    )
    cube = cube_of(store, contents, read_desks(store, contents))
    assert cube["business"].to_numpy().tolist() == ["FX", "Rates", "Rates"]
    for name in new.data_vars:
        np.testing.assert_array_equal(cube[name], new[name].transpose(*cube[name].dims))
