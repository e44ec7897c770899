"""The failures that parsolve expects. Any other exception is a fault in parsolve itself."""

import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager


class ParsolveError(Exception):
    """A failure whose message tells the user all there is to know."""


class InputError(ParsolveError):
    """The job, a file that it reads or an argument is wrong."""


class CaseError(ParsolveError):
    """One case cannot be solved; the others of its sweep can go on."""


class StorageError(ParsolveError):
    """Results cannot be written or read."""


class Stopped(ParsolveError):
    """A signal asked for a stop; running again goes on."""


class BadOptions(InputError):
    """PETSc refuses the user's options, as it would for any case."""


class MeshingFailure(CaseError):
    """One mesher cannot mesh a valid geometry, though another might."""


class RoundingFailure(CaseError):
    """Rounding errors in the matrix are too large to correct."""


class Crash(CaseError):
    """A fault in parsolve itself, which has ended only one case."""

    trace = ""  # the traceback


@contextmanager
def as_case_errors() -> Iterator[None]:
    """Turn a lack of memory into a CaseError, and any unexpected exception into a Crash."""
    try:
        yield
    except (ParsolveError, Warning):  # a warning is raised only if the user has asked for that
        raise
    except MemoryError:
        raise CaseError("ran out of memory") from None
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        words = " ".join(str(error).split())
        crash = Crash(
            f"a fault in parsolve: {type(error).__name__}: {words} "
            f"({os.path.basename(frame.filename)}, line {frame.lineno})"
        )
        crash.trace = traceback.format_exc()
        raise crash from error
