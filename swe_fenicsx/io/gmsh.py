"""Meshing a gmsh script. A .geo file is a program: it can run commands and write files."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from swe_fenicsx.domain.mesh import Mesh
from swe_fenicsx.errors import InputError, suggest
from swe_fenicsx.io.msh import read_msh
from swe_fenicsx.io.text import read_bytes, read_text

SETTINGS_FOR_WRITING = {"Mesh.SaveAll": 1, "Mesh.Binary": 1, "Mesh.MshFileVersion": 4.1}


def mesh_script(path: Path, parameters: Mapping[str, float], geographic: bool) -> Mesh:
    """`parameters` take the place of the defaults that the script gives with DefineConstant."""
    code = _code_with_includes(path, set())
    if re.search(r"\bExit\s*;", code):
        raise InputError("the script has Exit, which would end this program.", "Remove it.", path)
    with TemporaryDirectory() as folder, _session() as gmsh:
        written = Path(folder) / "mesh.msh"
        try:
            for name, value in parameters.items():
                gmsh.parser.setNumber(name, [float(value)])
            gmsh.merge(str(_legible(path, Path(folder))))
            _require_taken(gmsh, parameters, code, path)
            if not len(gmsh.model.mesh.getElementTypes(2)):
                gmsh.model.mesh.generate(2)
            for option, value in SETTINGS_FOR_WRITING.items():
                gmsh.option.setNumber(option, value)
            gmsh.write(str(written))
            return replace(read_msh(written, geographic), source=path)
        except InputError as error:
            raise replace(error, file=path, line=None) from None
        except Exception as error:  # gmsh raises nothing more specific
            raise _script_error(gmsh, error, path) from None


@contextmanager
def _session() -> Iterator[Any]:
    """An empty model, which leaves alone any that the user's own script has open."""
    try:
        import gmsh
    except OSError as error:
        cause = f"gmsh, which meshes .geo files, cannot be loaded: {error}."
        raise InputError(cause, "Run `swe doctor`, or give a .msh file.") from None

    if ours := not gmsh.isInitialized():
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    current = gmsh.model.getCurrent()
    touched = "General.Terminal", "Mesh.ElementOrder", "Mesh.Algorithm", *SETTINGS_FOR_WRITING
    before = {option: gmsh.option.getNumber(option) for option in touched}
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.add("swe_fenicsx")
    gmsh.parser.clear()
    gmsh.logger.start()
    try:
        yield gmsh
    finally:
        gmsh.logger.stop()
        if ours:
            gmsh.finalize()
        else:
            gmsh.model.remove()
            gmsh.model.setCurrent(current)
            for option, value in before.items():
                gmsh.option.setNumber(option, value)


def _code_with_includes(path: Path, seen: set[Path]) -> str:
    """Without comments."""
    seen.add(path.resolve())
    code = re.sub(r"//.*|(?s:/\*.*?\*/)", "", read_text(path))
    for name in re.findall(r'\b(?:Include|Merge)\s*"([^"]+\.geo)"', code):
        if (included := path.parent / name).resolve() not in seen:
            code += _code_with_includes(included, seen)
    return code


def _legible(path: Path, folder: Path) -> Path:
    """The script, or a copy in UTF-8 if gmsh could not read it as it is saved."""
    text = read_text(path)
    if read_bytes(path).replace(b"\r\n", b"\n") == text.encode():
        return path
    here = f"{path.parent.resolve().as_posix()}/"
    copy = folder / path.name
    text = re.sub(r'\b(?:Include|Merge)\s*"(?!/)', lambda start: start[0] + here, text)
    copy.write_text(text, encoding="utf-8")
    return copy


def _require_taken(gmsh: Any, parameters: Mapping[str, float], code: str, path: Path) -> None:
    words = set(re.findall(r"\w+", code))
    for name, value in parameters.items():
        if name not in words:
            declared = " ".join(re.findall(r"(?s)DefineConstant\s*\[(.*?)\]\s*;", code))
            choices = re.findall(r"(\w+)\s*=", declared) or words & set(gmsh.parser.getNames())
            raise InputError(f'the script has no parameter "{name}".', suggest(name, choices), path)
        if list(gmsh.parser.getNumber(name)) != [value]:
            remedy = f"Give its default as DefineConstant[ {name} = ... ]; in the script."
            raise InputError(f'the script overwrites the parameter "{name}".', remedy, path)


def _script_error(gmsh: Any, error: Exception, path: Path) -> InputError:
    reported = (m.removeprefix("Error: ") for m in gmsh.logger.get() if m.startswith("Error"))
    message, line = next(reported, str(error)), None
    if place := re.match(r"'(.*)', line (\d+) *: (.*)", message):
        file, line, message = Path(place[1]), int(place[2]), place[3]
        path = path if file.name == path.name else file
    return InputError(f"gmsh failed: {message}.", "Open the script in gmsh to mend it.", path, line)
