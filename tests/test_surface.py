"""What users may rely on. A line of surface.txt is never changed or taken out."""

import inspect
import json
from pathlib import Path
from typing import get_args

import click
import polars as pl

import daskbt as library
from daskbt.bank.options import Condition
from daskbt.checks.catalogue import CHECKS
from daskbt.cli import MODULE_OF_COMMAND, commands
from daskbt.forecasts.options import MODELS
from daskbt.joint.options import SCORES as JOINT_SCORES
from daskbt.statistics.catalogue import SCORES, TESTS
from daskbt.statistics.status import REASONS
from tests.cubes import student_cube

PINNED = Path(__file__).with_name("surface.txt")


def python_names():
    for name in library.__all__:
        member = getattr(library, name)
        arguments = inspect.signature(member).parameters if inspect.isfunction(member) else ()
        yield " ".join(["python", name, *arguments])


def flags():
    for name in MODULE_OF_COMMAND:
        command = commands.get_command(click.Context(commands), name)
        arguments = [p.name for p in command.params if isinstance(p, click.Argument)]
        yield " ".join(["command", name, *arguments])
        for option in (p for p in command.params if isinstance(p, click.Option)):
            yield from (f"flag {name} {flag}" for flag in (*option.opts, *option.secondary_opts))


def names():
    kinds = {"test": TESTS, "score": SCORES, "model": MODELS, "status": REASONS}
    kinds |= {"check": CHECKS, "joint_score": JOINT_SCORES, "fail_on": get_args(Condition)}
    kinds |= {"results": [name for name in vars(library.Results) if not name.startswith("_")]}
    return (f"{kind} {name}" for kind, known in kinds.items() for name in known)


def files_and_columns(daskbt, folder):
    cube = student_cube(desks=2, days=30)
    cube.assign_coords({n: cube[n].astype(object) for n in ("desk", "model")}).to_zarr(
        folder / "cube.zarr", consolidated=False
    )
    everything = ("--tests", "all", "--scores", "all", "--confidence-set", "--history", "all")
    everything += ("--comparison-tests", "all", "--decompose")
    done = daskbt("run", folder / "cube.zarr", "--out", folder / "out", *everything)
    assert done.code == 0, done.err
    record = json.loads((folder / "out" / "run.json").read_text())
    yield from (f"file {name}" for name in record["files"])
    yield from (f"record {key}" for key in record)
    yield from (f"summary {key}" for key in record["summary"])
    for table, columns in record["columns"].items():
        yield from (f"column {table}.csv {column}" for column in columns)
    yield from handed_over(daskbt, folder)


def handed_over(daskbt, folder):
    """The register, the quarter's pack and the joint scores."""
    vectors, explanations = folder / "vectors.parquet", folder / "explanations.csv"
    rows = [
        {"date": day, "desk": desk, "pnl": -99.0, "scenario_pnl": list(map(float, range(-50, 50)))}
        for day in ("2026-09-29", "2026-09-30")
        for desk in "AB"
    ]
    pl.DataFrame(rows).write_parquet(vectors)
    explanations.write_text("desk,date,cause,explanation\n")
    bank = ("--totals", "bank", "--explanations", explanations)
    for command, flags in {
        "run": (*bank, "--no-report"),
        "quarter": (*bank, "--quarter", "2026Q3"),
        "joint": (),
    }.items():
        done = daskbt(command, vectors, "--out", folder / command, *flags)
        assert done.code == 0, done.err
        for file in (folder / command).iterdir():
            if command == "run" and (folder / "out" / file.name).exists():
                continue
            yield f"file {file.name}" if command == "run" else f"{command} file {file.name}"
            if file.suffix == ".csv":
                yield from (f"column {file.name} {name}" for name in pl.read_csv(file).columns)
            if file.suffix == ".json":
                yield from (f"{command} record {key}" for key in json.loads(file.read_text()))


def test_the_surface_is_the_pinned_one(daskbt, tmp_path):
    present = {*python_names(), *flags(), *names(), *files_and_columns(daskbt, tmp_path)}
    pinned = set(PINNED.read_text().splitlines())
    assert not pinned - present, "released names are gone"
    assert not present - pinned, "add to surface.txt:\n" + "\n".join(sorted(present - pinned))


def test_the_manual_names_every_column():
    manual = "".join(page.read_text() for page in (PINNED.parents[1] / "docs").glob("*.md"))
    lines = (line.split() for line in PINNED.read_text().splitlines())
    assert not {words[-1] for words in lines if words[0] == "column" and words[-1] not in manual}
