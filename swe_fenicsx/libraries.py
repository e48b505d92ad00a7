"""Loading the compiled libraries that mind the order in which they are loaded."""

import ctypes
import os
import sys
from types import ModuleType


def load_netcdf() -> ModuleType:
    """netCDF4, bound to its own HDF5 even if PETSc has offered another to the whole process."""
    flags = sys.getdlopenflags()
    if hasattr(ctypes.CDLL(None), "H5open"):
        sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        import netCDF4
    finally:
        sys.setdlopenflags(flags)
    return netCDF4
