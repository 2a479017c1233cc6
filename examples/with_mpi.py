"""Sample on MPI ranks: mpiexec -n 3 python -m mpi4py.futures with_mpi.py"""

from mpi4py.futures import MPIPoolExecutor

import virialkit as vk

if __name__ == "__main__":
    with MPIPoolExecutor() as executor:
        options = {"samples": 1e7, "executor": executor, "workers": executor.num_workers}
        print(vk.virial_series(vk.HardSphere(), order=7, **options))
