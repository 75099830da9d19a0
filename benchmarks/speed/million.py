"""A million plain desks, from Zarr to report. It takes ten minutes and 12 GB of disk."""

from benchmarks.speed.banks import Banks
from benchmarks.speed.measuring import run_on_workers, show, wall_seconds

DESKS = 1_000_000


def measure(banks: Banks) -> None:
    cube = banks.plain(DESKS)
    one, two = run_on_workers(cube, 1), run_on_workers(cube, 2)
    timings = two.record["timings"]
    show("A million desks on two workers: seconds", timings["total"], "", str(timings))
    detail = f"{two.worker_bytes / 1e6:,.0f} MB in a worker"
    show("A million desks: MB in the client", two.client_bytes / 1e6, "at most 1,500", detail)
    detail = f"{one.seconds:.0f} against {two.seconds:.0f} s"
    show("A million desks: one worker over two", one.seconds / two.seconds, "at least 1.7", detail)
    seconds = wall_seconds("-m", "daskbt", "explain", cube.parent / "results", "Desk 0777777")
    show("A million desks: seconds to explain one", seconds, "", "")
