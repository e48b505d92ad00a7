"""Where the water is: meshes, their distribution over ranks, the map, and spatial fields."""

# DOLFINx's wheel finds libmpi only once mpi4py has loaded it.
from mpi4py import MPI  # noqa: F401

from swe_fenicsx.libraries import load_netcdf

# Now, so that a script's own later `import netCDF4` works too.
load_netcdf()
