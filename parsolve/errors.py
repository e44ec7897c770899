"""The failures that parsolve expects. Any other exception is a fault in parsolve itself."""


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
