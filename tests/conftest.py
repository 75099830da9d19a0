import gc
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from daskbt.cli import exit_code

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# The fixtures that start another program: a browser, a database server.
SLOW_FIXTURES = {"chromium", "postgres_server"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    # The imported modules live to the end, so the garbage collector need not walk them again.
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def no_wait_for_the_disk():
    """A run flushes some 500 times, which only a power cut could tell.

    `test_location.py` checks what is flushed, and commands in other processes still do it.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", os.fstat)
        yield


@dataclass
class Finished:
    code: int
    out: str
    err: str


@pytest.fixture
def daskbt(capsys):
    """Run a `daskbt` command line in this process."""

    def run(*arguments):
        code = exit_code([str(argument) for argument in arguments])
        return Finished(code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def shared_data():
    """Outside data, whose licences keep it out of this repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the outside data (shared/data, beside the checkout) is not here")
    return SHARED_DATA
