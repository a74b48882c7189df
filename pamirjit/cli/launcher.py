"""Finding out whether mpiexec or srun started this process, and joining the others if so."""

import os
from typing import Any, NamedTuple

from pamirjit.cli.arguments import UsageError

# The variables that hold the number of ranks and this one's rank, for Open MPI, MVAPICH, MPICH and
# Intel MPI, and srun. SLURM_NTASKS would not do: a batch script has it too, with no launcher.
_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


class Launch(NamedTuple):
    size: int = 1
    rank: int = 0

    @classmethod
    def detect(cls) -> "Launch":
        for names in _VARIABLES:
            size, rank = (os.environ.get(name, "") for name in names)
            if size.isdecimal() and rank.isdecimal():
                return cls(int(size), int(rank))
        return cls()

    def communicator(self) -> Any:
        """COMM_WORLD, or None for a process on its own."""
        if self.size == 1:
            return None
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            raise UsageError(
                f"{self.size} processes need mpi4py, from the extra [mpi], and an MPI library "
                f"({error}); with --no-mpi each works alone"
            ) from None
        if (seen := MPI.COMM_WORLD.Get_size()) != self.size:
            raise UsageError(
                f"the launcher started {self.size} processes but mpi4py sees {seen}; use the "
                "mpiexec of the MPI that mpi4py loads, or --no-mpi to let each work alone"
            )
        return MPI.COMM_WORLD
