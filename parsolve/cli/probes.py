"""What `parsolve doctor` tries. Each probe has a process of its own, since it may crash."""

import io
import sys

# What a probe tells the doctor follows one of these, since libraries may print lines of their own.
MARK = "parsolve probe: "  # then "ok" or "no", and a text for the user
VENDOR_MARK = "parsolve probe's MPI: "  # then the name that mpi4py has for the library


class Unfit(Exception):
    """A library that loads, but cannot do the work."""


def mpi() -> str:
    import mpi4py
    from mpi4py import MPI

    vendor, version = MPI.get_vendor()
    print(f"\n{VENDOR_MARK}{vendor}")
    return f"{vendor} {'.'.join(map(str, version))}, mpi4py {mpi4py.__version__}"


def launcher() -> str:
    from mpi4py import MPI

    if MPI.COMM_WORLD.allreduce(1) != 2:
        raise Unfit(f"its processes run each alone, so it does not match {MPI.get_vendor()[0]}")
    return "starts two ranks that reach each other"


def petsc() -> str:
    import numpy as np
    from mpi4py import MPI

    from parsolve.solver.parallel.startup import start_petsc

    start_petsc(MPI.COMM_WORLD)
    from petsc4py import PETSc

    scalar = np.dtype(PETSc.ScalarType)
    index = np.dtype(PETSc.IntType)
    if scalar != np.float64:
        raise Unfit(f"its scalars are {scalar}, and parsolve needs float64")
    PETSc.Vec().createMPI(1, comm=MPI.COMM_WORLD).destroy()  # fails on another MPI's communicator
    packages = filter(PETSc.Sys.hasExternalPackage, ("mumps", "superlu_dist", "hypre"))
    return (
        f"{'.'.join(map(str, PETSc.Sys.getVersion()))}, {scalar} scalars, {8 * index.itemsize}-bit "
        f"indices, external packages: {', '.join(packages) or 'none (none is needed)'}"
    )


def hdf5() -> str:
    import h5py

    with h5py.File(io.BytesIO(), "w") as file:
        file["probe"] = [1.0]
    return f"{h5py.version.hdf5_version}, h5py {h5py.__version__}"


def gmsh() -> str:
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.finalize()
    return str(gmsh.__version__)


def blas() -> str:
    import numpy
    import scipy.linalg
    from threadpoolctl import threadpool_info

    pools = {
        f"{pool['internal_api']} with {pool['num_threads']} thread(s) a rank"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    found = ", ".join(sorted(pools)) or "no tuned library recognised, so it may be slow"
    return f"{found}; NumPy {numpy.__version__}, SciPy {scipy.__version__}"


def _main(name: str) -> None:
    """Run the probe that has this name."""
    try:
        probe = globals()[name]
        verdict = f"ok {probe()}"
    except Unfit as error:
        verdict = f"no {error}"
    except Exception as error:
        verdict = f"no {type(error).__name__}: {error}"
    sys.stdout.write(f"\n{MARK}{' '.join(verdict.split())}\n")


if __name__ == "__main__":
    _main(sys.argv[1])
