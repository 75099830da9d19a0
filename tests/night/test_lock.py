import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from daskbt.night.lock import locked
from daskbt.storage.location import Location


def test_holders_never_overlap(tmp_path):
    inside, most = [], []

    def hold(name):
        with locked(Location.of(tmp_path), patience=10):
            inside.append(name)
            time.sleep(0.02)
            most.append(len(inside))
            inside.remove(name)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(hold, range(12)))
    assert most == [1] * 12


@pytest.mark.slow
def test_a_live_holder_keeps_the_lock_for_longer_than_the_patience(tmp_path):
    folder, order = Location.of(tmp_path), []

    def wait():
        with locked(folder, patience=2):
            order.append("second")

    with ThreadPoolExecutor(1) as pool, locked(folder, patience=2):
        pool.submit(wait)
        time.sleep(3)
        order.append("first")
    assert order == ["first", "second"]


def test_the_lock_of_a_killed_night_is_taken_over(tmp_path):
    (tmp_path / "7").write_bytes(b"taken")
    started = time.monotonic()
    with locked(Location.of(tmp_path), patience=0.3):
        assert time.monotonic() - started > 0.3
    assert [file.name for file in tmp_path.iterdir()] == ["8"]
