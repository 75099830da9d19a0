"""A cube in a NetCDF file, read into memory."""

import io

import xarray as xr

from daskbt.errors import InputError, missing_extra
from daskbt.storage.location import Location

_CLASSIC, _HDF5 = (b"CDF\x01", b"CDF\x02"), b"\x89HDF"


def is_netcdf(location: Location) -> bool:
    return location.read_bytes(0, 4) in (*_CLASSIC, _HDF5)


def open_netcdf(location: Location) -> xr.Dataset:
    content = location.read_bytes()
    engine = "scipy" if content.startswith(_CLASSIC) else "h5netcdf"
    if engine == "h5netcdf":
        try:
            import h5netcdf  # noqa: F401
            import h5py  # noqa: F401
        except ImportError:
            raise missing_extra(f"{location} is NetCDF-4, which", "netcdf") from None
    try:
        with xr.open_dataset(io.BytesIO(content), engine=engine) as cube:
            return cube.load().drop_encoding()
    except (OSError, ValueError, TypeError, IndexError, KeyError) as error:
        raise InputError(
            f"{location} is damaged, or is not a NetCDF cube ({error}). Write it again."
        ) from None
