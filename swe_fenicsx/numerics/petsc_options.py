"""A user's options for PETSc, which also reads the variable PETSC_OPTIONS itself."""

import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from mpi4py import MPI
from petsc4py import PETSc

from swe_fenicsx.errors import InputError
from swe_fenicsx.parallel import notify

type Options = Mapping[str, str | float]

solver_prefixes: set[str] = set()
"""Those of the solvers that have read their options so far."""


def parse_options(text: str) -> dict[str, str]:
    """From PETSc's own notation: "-name value -flag"."""
    remedy = 'Write them as PETSc does: "-name value -flag".'
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise InputError(f"the PETSc options cannot be read: {error}.", remedy) from None
    options: dict[str, str] = {}
    name = None
    for word in words:
        if re.match("-[A-Za-z]", word):
            name = word[1:]
            options[name] = ""
        elif name is None:
            raise InputError(f'"{word}" follows no PETSc option.', remedy)
        else:
            options[name], name = word, None
    return options


def set_options(options: Options) -> None:
    """For the rest of the process."""
    database = PETSc.Options()
    for name, value in options.items():
        database[name.lstrip("-")] = None if value == "" else value
    if database.hasName("log_view"):  # PETSc itself looks for this one only as it starts
        PETSc.Log.begin()


def report_unused(options: Options, comm: MPI.Comm) -> None:
    database = PETSc.Options()
    if unused := [f"-{key}" for name in options if not database.used(key := name.lstrip("-"))]:
        prefixes = " or ".join(f"-{prefix}" for prefix in sorted(solver_prefixes))
        hint = f" A solver's options start with {prefixes}." if prefixes else ""
        notify(f"PETSc did not use {', '.join(unused)}.{hint}", comm)


@contextmanager
def using_options(options: Options) -> Iterator[None]:
    """For a block, so that one case's options do not reach the next."""
    database = PETSc.Options()
    before = database.getAll()
    set_options(options)
    try:
        yield
    finally:
        # PETSc prints its log as the process ends.
        for name in {name.lstrip("-") for name in options} - {"log_view"}:
            del database[name]
            if name in before:
                database[name] = before[name] or None
