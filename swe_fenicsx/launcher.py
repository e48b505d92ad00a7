"""What mpirun or srun says of this process, which can be read without starting MPI."""

import os

# Open MPI's launcher; MPICH's and Intel's; Slurm's.
RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


def launched_rank() -> int:
    return _first_number(RANK_VARIABLES, 0) if launched_size() > 1 else 0


def launched_size() -> int:
    return _first_number(SIZE_VARIABLES, 1)


def _first_number(variables: tuple[str, ...], default: int) -> int:
    values = (os.environ.get(variable, "") for variable in variables)
    return next((int(value) for value in values if value.isdecimal()), default)
