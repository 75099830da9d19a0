"""Use extras in the environment that runs this, from a scratch folder.

    python extras.py [--absent] [EXTRA...]

With --absent, each feature must first fail with the command that installs its extra. That
command is then run as it was printed.
"""

import json
import os
import re
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

DAYS = pd.bdate_range(end="2026-09-30", periods=250)
# Five losses above the VaR of 2, the last of them on the last day.
PNL = np.where(np.arange(250) % 50 == 49, -3.0, np.sin(np.arange(250)))
TABLE = pd.DataFrame({"date": DAYS.strftime("%F"), "desk": "FX", "pnl": PNL, "var_99": 2.0})


class Failed(Exception):
    """Carries what the command printed."""


def python(*arguments, **variables):
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, env=os.environ | variables
    )
    if done.returncode:
        raise Failed(done.stdout + done.stderr)
    return done.stdout + done.stderr


def backtest(*arguments, **variables):
    python("-m", "daskbt", "run", *arguments, "--out", "out", "--no-report", **variables)
    assert pd.read_csv("out/desks.csv").exceptions_99.item() == 5


def sql():
    with closing(sqlite3.connect("risk.db")) as database:
        TABLE.to_sql("days", database, index=False, if_exists="replace")
    backtest("sqlite:///risk.db", "--query", "select * from days")
    python("-c", "import psycopg")


def netcdf():
    cube = xr.Dataset(
        {"pnl": ("date", PNL), "value_at_risk": (("date", "level"), np.full((250, 1), 2.0))},
        {"date": DAYS, "level": [0.99]},
    )
    cube.to_netcdf("classic.nc", engine="scipy")
    convert = (
        "import xarray; xarray.load_dataset('classic.nc').to_netcdf('c.nc', engine='h5netcdf')"
    )
    try:
        python("-c", convert)
    except Failed:  # Without the extra, NetCDF-4 cannot be written either. Its first bytes serve.
        Path("c.nc").write_bytes(b"\x89HDF\r\n\x1a\n")
    backtest("c.nc")


def plot():
    python("-c", "import daskbt; daskbt.run('fx.csv').plot('FX').savefig('fx.png')")
    assert Path("fx.png").read_bytes().startswith(b"\x89PNG")


def notify():
    posts = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    Path("inbox").mkdir(exist_ok=True)
    broken = TABLE.assign(pnl=np.where(np.arange(250) > 244, PNL - 9, PNL))
    broken.to_csv("inbox/fx.csv", index=False)
    Path("night.yaml").write_text("{inbox: inbox, input: store, out: nights, report: false}")
    # Against a date on which all was well, the finding is news.
    python("-m", "daskbt", "night", "night.yaml", "--as-of", "2026-09-22")
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        flags = ("--as-of", "2026-09-30", "--notify", f"json://127.0.0.1:{server.server_port}")
        said = python("-m", "daskbt", "night", "night.yaml", *flags, NO_PROXY="127.0.0.1")
        server.shutdown()
    if not posts:  # A message that cannot be sent never fails the night.
        raise Failed(said)
    assert "FX" in posts[0]["message"]


def slurm():
    """As far as the job's submission. The slow tests run jobs on a real SLURM."""
    sbatch = Path("bin/sbatch")
    sbatch.parent.mkdir(exist_ok=True)
    sbatch.write_text('#!/bin/sh\ncp "$1" job.sh; echo "no such partition" >&2; exit 1\n')
    sbatch.chmod(0o755)
    flags = ("--cluster=slurm", "--workers=1", "--worker-memory=1GB", "--dashboard=none")
    try:
        backtest("fx.csv", *flags, PATH=f"{sbatch.parent.resolve()}:{os.environ['PATH']}")
    except Failed as failure:
        if "no such partition" not in str(failure):
            raise
    assert "#SBATCH" in Path("job.sh").read_text()


def follow_the_advice(use):
    try:
        use()
    except Failed as failure:
        advice = re.search(rf"daskbt\[{use.__name__}\]\. To add it, run: (.*)", str(failure))
        assert advice, failure
        subprocess.run(advice[1], shell=True, check=True, stdout=subprocess.DEVNULL)
    else:
        raise AssertionError(f"{use.__name__} works without its extra")


if __name__ == "__main__":
    uses = {use.__name__: use for use in (sql, netcdf, plot, notify, slurm)}
    TABLE.to_csv("fx.csv", index=False)
    for extra in [name for name in sys.argv[1:] if name != "--absent"] or uses:
        if "--absent" in sys.argv:
            follow_the_advice(uses[extra])
        uses[extra]()
        print(f"daskbt[{extra}] works.")
