"""Seeing files that another host has just made.

An NFS client caches a failed look-up for up to a minute (`lookupcache` in nfs(5)). A host that
asked for a path before another host made it therefore goes on getting "No such file or directory".
Listing the parent folder does ask the server, so a listing tells a cached miss from a real one.
"""

import os
import time
from contextlib import suppress
from pathlib import Path

_LONGEST_CACHING = 70.0  # seconds; NFS's default for `acdirmax` is 60
_POLL = 0.1  # seconds


def visible(path: Path, patience: float = 0) -> bool:
    """Whether `path` exists, whatever this host has cached. If so, it can now be opened.

    A path that is really missing gets `patience` seconds to appear.
    """
    deadline = time.monotonic() + patience
    while not _found(path.absolute()):
        if time.monotonic() >= deadline:
            return False
        time.sleep(_POLL)
    return True


def refresh(folder: Path) -> None:
    """Make sure that this host can open everything in `folder`, other than hidden files."""
    for name in _listing(folder):
        if not name.startswith("."):
            _found(folder / name)


def _found(path: Path) -> bool:
    """Whether the path exists. Cached misses for it, and for the folders above it, are cleared."""
    deadline = time.monotonic() + _LONGEST_CACHING
    while _is_missing(path):
        if not _found(path.parent) or time.monotonic() > deadline:
            return False
        if not _is_missing(path):  # the cached miss was that of a folder above
            break
        if path.name not in _listing(path.parent):
            return False
        # On NFS the listing has dropped the cached miss. FUSE file systems drop it on an attempt
        # to create the name, and this attempt cannot succeed: folders take no hard links.
        with suppress(OSError):
            os.link(path.parent, path)
        if _is_missing(path):
            time.sleep(_POLL)
    return True


def _is_missing(path: Path) -> bool:
    """Other errors, such as a lack of permission, are left for whoever opens the path to report."""
    try:
        path.lstat()
    except OSError as error:
        return isinstance(error, FileNotFoundError)
    return False


def _listing(folder: Path) -> list[str]:
    with suppress(OSError):
        return os.listdir(folder)
    return []
