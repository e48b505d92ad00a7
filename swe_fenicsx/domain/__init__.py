"""Where the water is: meshes, their distribution over ranks, the map, and spatial fields."""

from swe_fenicsx.libraries import load_netcdf

# Before PETSc offers its own HDF5, so that a script's later `import netCDF4` works too.
load_netcdf()
