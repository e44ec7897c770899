"""Files that appear whole or not at all, and that show any later damage.

Each is written under a hidden name, flushed to disk and renamed. An HDF5 file's user block,
which HDF5 itself ignores, holds a seal: the length and the CRC-32 of all that follows.
"""

import errno
import io
import os
import re
import secrets
import shutil
import socket
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py

from parsolve.errors import StorageError
from parsolve.results.visibility import visible

FORMAT_VERSION = 3
_USER_BLOCK = 512  # bytes
_SEAL = re.compile(
    rb"parsolve format (?P<version>\d+) bytes (?P<size>\d+) crc32 (?P<crc>[0-9a-f]{8})\n\0*"
)
_SCRATCH = re.compile(r"\.tmp-(?P<scope>.*)-(?P<pid>\d+)-[0-9a-f]{8}(?:-stopped)?")
_ABANDONED_AFTER = 30 * 24 * 3600  # seconds
_IMPLAUSIBLE_VERSION = 2**16  # a format version this large comes from damage


class DamagedFile(StorageError):
    """A file that is truncated or corrupt."""


class _DeferringErrors(io.FileIO):
    """A file that defers a write error until it is closed, since HDF5 cannot recover from one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        rest = view
        try:
            while len(rest) and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an OSError from writing `path` into a StorageError with a clear message."""
    try:
        yield
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from None


def scratch_name() -> str:
    """A hidden name that tells which process is using it."""
    return f".tmp-{_pid_scope()}-{os.getpid()}-{secrets.token_hex(4)}"


def remove_abandoned(folder: Path) -> None:
    """Delete what killed processes have left under scratch names.

    Whether a process on another host or in another container is alive cannot be told from here, so
    its files are kept until they are old.
    """
    for path in folder.glob(".tmp-*"):
        with suppress(OSError):
            match = _SCRATCH.fullmatch(path.name)
            if match is None:
                continue
            dead = match["scope"] == _pid_scope() and not _is_alive(int(match["pid"]))
            if dead or time.time() - path.stat().st_mtime > _ABANDONED_AFTER:
                if path.is_dir():
                    shutil.rmtree(path)
                else:
                    path.unlink()


def _pid_scope() -> str:
    """Names the set of processes within which a pid means one and the same process.

    The host name is not enough: containers can share it and have their own PID namespaces, and two
    machines can both be called localhost.
    """
    kernel = b""
    with suppress(OSError):
        kernel += Path("/proc/sys/kernel/random/boot_id").read_bytes()
    with suppress(OSError):
        kernel += os.readlink(b"/proc/self/ns/pid")
    return f"{socket.gethostname()}.{zlib.crc32(kernel):08x}"


def _is_alive(pid: int) -> bool:
    """Whether a process exists. /proc is not used: in a container it may show another namespace."""
    try:
        os.kill(pid, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True


@contextmanager
def atomic(path: Path, replace: bool = True) -> Iterator[_DeferringErrors]:
    """A file that appears under `path` only when it is complete.

    Unless `replace`, a file that another process has finished meanwhile is kept instead.
    """
    scratch = path.with_name(scratch_name())
    with writing(path):
        if not visible(path.parent):
            with suppress(FileExistsError):  # another host has made it since
                path.parent.mkdir(parents=True)
            visible(path.parent)  # this clears the host's cached miss
        try:
            with _DeferringErrors(scratch, "x+") as file:
                try:
                    yield file
                finally:
                    if file.failure is not None:
                        raise file.failure
                os.fsync(file.fileno())
            if replace or not path.exists():
                scratch.replace(path)
        finally:
            with suppress(OSError):
                scratch.unlink()


@contextmanager
def new_hdf5(path: Path, replace: bool = True) -> Iterator[h5py.File]:
    """An HDF5 file to fill, which is then sealed and appears as `atomic` describes."""
    with atomic(path, replace) as raw:
        with h5py.File(raw, "w", userblock_size=_USER_BLOCK) as file:
            file.attrs["format_version"] = FORMAT_VERSION
            yield file
        size = raw.seek(0, os.SEEK_END)
        checksum = _checksum(raw)
        raw.seek(0)
        raw.write(b"parsolve format %d bytes %d crc32 %08x\n" % (FORMAT_VERSION, size, checksum))


def verify(path: Path, up_to: float = float("inf")) -> None:
    """Raise DamagedFile unless the file matches its seal.

    Above `up_to` bytes only the length is checked, and not the checksum.
    """
    try:
        with io.FileIO(path) as raw:
            seal = _SEAL.fullmatch(raw.read(_USER_BLOCK))
            size = raw.seek(0, os.SEEK_END)
            sound = (
                seal is not None
                and size == int(seal["size"])
                and (size > up_to or _checksum(raw) == int(seal["crc"], 16))
            )
    except OSError as error:
        raise _unreadable(path, error) from None
    if seal and sound:
        check_version(int(seal["version"]), path)
        return
    check_version(_claimed_version(path), path)
    state = "truncated" if seal and size < int(seal["size"]) else "corrupt"
    raise DamagedFile(f"{path} is {state}")


def check_version(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise StorageError(
            f"{path} has format version {version}, and this parsolve reads up to "
            f"{FORMAT_VERSION}; upgrade parsolve"
        )


@contextmanager
def open_hdf5(path: Path, verify_up_to: float = float("inf")) -> Iterator[h5py.File]:
    """Verify a file as `verify` does, and open it for reading.

    Bad content raises DamagedFile. A file that the system cannot read raises only a StorageError.
    """
    verify(path, verify_up_to)
    with _opened(path) as file:
        yield file


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    # Through a Python file object HDF5 takes no lock, which would fail on NFS and Lustre. Nor does
    # it compare its flags with those of a handle that the user has open on the same file.
    try:
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            yield file
    except (OSError, KeyError, ValueError, OverflowError, RuntimeError) as error:
        # HDF5's complaints have no errno, and EINVAL comes from seeking to a corrupt address.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise _unreadable(path, error) from None
        raise DamagedFile(f"{path} is corrupt: {error}") from None


def _unreadable(path: Path, error: OSError) -> StorageError:
    return StorageError(f"cannot read {path}: {error.strerror}")


def _claimed_version(path: Path) -> int:
    """The format version that a file declares, read without checking its seal.

    A later format may seal its files differently, and must not be reported as damaged.
    """
    with suppress(DamagedFile, TypeError), _opened(path) as file:
        version = int(file.attrs["format_version"])
        return version if version < _IMPLAUSIBLE_VERSION else 0
    return 0


def _checksum(raw: io.FileIO) -> int:
    """The CRC-32 of all that follows the user block."""
    raw.seek(_USER_BLOCK)
    start = bytearray(raw.read(24))
    # While a file is open in a writable mode, HDF5 sets a flag in its (version 0) superblock. That
    # is no damage, so count the flag as cleared.
    if start[8:9] == b"\0" and start[20:] == b"\1\0\0\0":
        start[20] = 0
    checksum = zlib.crc32(start)
    while data := raw.read(1 << 20):
        checksum = zlib.crc32(data, checksum)
    return checksum
