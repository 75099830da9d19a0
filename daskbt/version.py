from functools import cache

__version__ = "1.1.0"

LIBRARIES = ("dask", "distributed", "numba", "numpy", "pandas", "polars", "scipy", "xarray", "zarr")
"""Recorded with each run, and checked on each worker: Dask only warns, and looks at few."""


@cache
def versions() -> dict[str, str]:
    """What a result was computed with. The imports wait, so that `import daskbt` stays quick."""
    import platform
    from importlib.metadata import version

    libraries = {name: version(name) for name in LIBRARIES}
    return {"daskbt": __version__, "python": platform.python_version(), **libraries}
