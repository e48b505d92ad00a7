"""Reading a mesh from any of the supported formats."""

from collections.abc import Mapping
from pathlib import Path

from mpi4py import MPI

from swe_fenicsx.domain.mesh import Mesh, read_on_root
from swe_fenicsx.errors import InputError
from swe_fenicsx.io.adcirc.fort14 import read_fort14
from swe_fenicsx.io.gmsh import mesh_script
from swe_fenicsx.io.msh import read_msh
from swe_fenicsx.io.text import read_bytes
from swe_fenicsx.parallel import WORLD


def read_mesh(
    path: Path | str,
    *,
    geographic: bool | None = None,
    parameters: Mapping[str, float] | None = None,
    comm: MPI.Comm = WORLD,
) -> Mesh:
    """From gmsh's .msh or .geo, or ADCIRC's fort.14 or .grd. Collective.

    Coordinates are metres unless `geographic`. `parameters` are those of a .geo script.
    """
    return read_on_root(lambda: _read(Path(path), bool(geographic), parameters or {}), comm)


def _read(path: Path, geographic: bool, parameters: Mapping[str, float]) -> Mesh:
    suffix = path.suffix.lower()
    if suffix == ".geo":
        return mesh_script(path, parameters, geographic)
    if parameters:
        raise InputError("only a .geo script has parameters.", "Leave them out.", path)
    if b"$MeshFormat" in read_bytes(path, 4096).replace(b"\0", b""):
        return read_msh(path, geographic)
    if suffix in (".14", ".grd", ".gr3") or "fort.14" in path.name.lower():
        return read_fort14(path, geographic).mesh
    cause = "this is not a gmsh mesh: it has no $MeshFormat."
    if suffix != ".msh":
        cause = "the format of this mesh is not known."
    raise InputError(cause, "Give gmsh's .msh or .geo, or ADCIRC's fort.14 or .grd.", path)
