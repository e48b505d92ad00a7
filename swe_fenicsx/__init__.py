"""Tides, storm surge, seiches and moving shorelines by finite elements, on FEniCSx.

`__init__.pyi` lists the public API. Names are imported at first use, so that `swe --help` need
not load DOLFINx.
"""

import lazy_loader
from mpi4py import MPI  # noqa: F401  (DOLFINx's wheel finds libmpi only once this has loaded it)

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
