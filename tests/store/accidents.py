"""Real processes that die, run out of space or race, forked from one that has done its imports.

Run as `python -m tests.store.accidents ACCIDENT FOLDER`.
"""

import errno
import multiprocessing
import os
import shutil
import signal
import sys
import threading
from pathlib import Path

from daskbt.errors import RunError
from daskbt.store import amending
from daskbt.store.ingest import ingest
from daskbt.store.options import AmendOptions, RenameOptions, WithdrawOptions
from tests.store.deliveries import DATES, RESTATE, numbered, prune

BEFORE = numbered(dates=DATES[3:5])[["pnl"]]
AFTER = -numbered(desks=range(4), dates=DATES[2:])[["pnl"]]
RACERS, INGESTS_EACH = 4, 3
FORK = multiprocessing.get_context("fork")


def at_step(step, strike):
    """From the given change to the file system on, call `strike` just before each."""
    # Threads may or may not both try to make one folder, which must count as one step.
    changes, turn = set(), threading.Lock()

    def watch(event, arguments):
        is_last_act = event == "os.remove" and "versions" in str(arguments[0])
        is_new_file = event == "open" and arguments[2] & os.O_EXCL
        if event in ("os.mkdir", "os.rename", "os.link") or is_new_file or is_last_act:
            with turn:
                changes.add((event, str(arguments[0])))
                if len(changes) > step:
                    strike(event)

    sys.addaudithook(watch)


def kill(_event):
    os.kill(os.getpid(), signal.SIGKILL)


def run_out_of_space(event):
    if event != "os.remove":
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def struck_ingest(store, step, strike):
    at_step(step, strike)
    try:
        ingest(store, AFTER, RESTATE)
    except RunError as error:
        store.with_suffix(".error").write_text(str(error))
        sys.exit(1)


AMENDMENTS = {
    "revert": lambda store: amending.revert(store, 2, AmendOptions(reason="x")),
    "withdraw": lambda store: amending.withdraw(
        store, WithdrawOptions(desk=["desk 1"], reason="x")
    ),
    "rename": lambda store: amending.rename(
        store, "desk 1", "desk 3", RenameOptions(reason="x", restate=True)
    ),
}


def struck_amendment(store, step, strike):
    at_step(step, strike)
    AMENDMENTS[store.parent.name](store)


def at_each_step(folder, strike, struck=struck_ingest, stride=1):
    """Leave a copy of `folder/base` for each step, up to the first ingest that is acknowledged."""
    for step in range(0, 200, stride):
        store = folder / f"step-{step:03}"
        shutil.copytree(folder / "base", store)
        process = FORK.Process(target=struck, args=(store, step, strike))
        process.start()
        process.join()
        print(process.exitcode, flush=True)
        if process.exitcode == 0:
            return


def racer(store, number, start):
    start.wait()
    for desk in range(number, RACERS * INGESTS_EACH, RACERS):
        version = ingest(store, numbered(desks=[desk], dates=DATES[3:])).version
        os.write(1, b"%d %d\n" % (desk, version))


def race(store, pruning):
    start = FORK.Barrier(RACERS)
    racers = [FORK.Process(target=racer, args=(store, n, start)) for n in range(RACERS)]
    for process in racers:
        process.start()
    while any(process.is_alive() for process in racers):
        racers[0].join(0.25)
        if pruning and (store / "versions/latest").exists():
            prune(store, keep=1, idle_hours=0)
            pruning -= 1
    sys.exit(any(process.exitcode for process in racers))


def fill_a_real_disk(disk):
    """`disk` is a small file system. Prints what each step came to."""
    from daskbt.cli import exit_code

    store = disk / "store"
    for scale in (1, 2, 1):
        ingest(store, scale * numbered(desks=range(500)), RESTATE)
    with (disk / "ballast").open("wb", buffering=0) as ballast:
        ballast.write(bytes(shutil.disk_usage(disk).free))
    night = numbered(desks=range(500), dates=["2026-02-05"])
    try:
        ingest(store, night)
    except RunError as error:
        print(error)
    exit_code(["check", str(store)])
    prune(store, keep=1)
    print(ingest(store, night))
    exit_code(["check", str(store)])


if __name__ == "__main__":
    accident, folder = sys.argv[1], Path(sys.argv[2])
    {
        "kill": lambda: at_each_step(folder, kill),
        "kill-amendments": lambda: [
            at_each_step(folder / name, kill, struck_amendment, 2) for name in AMENDMENTS
        ],
        "no-space": lambda: at_each_step(folder, run_out_of_space),
        "race": lambda: race(folder, pruning=0),
        "race-and-prune": lambda: race(folder, pruning=20),
        "real-disk": lambda: fill_a_real_disk(folder),
    }[accident]()
