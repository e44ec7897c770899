"""The commands that read results: `table`, `status`, `report` and `export`."""

import argparse
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

from parsolve.cli.status import DONE, warn
from parsolve.cli.terminal import terminal_columns
from parsolve.errors import InputError, StorageError
from parsolve.job.cases import label
from parsolve.report.data.escaping import printable
from parsolve.report.data.phrases import counted
from parsolve.report.data.selection import unreached
from parsolve.report.tables import formats
from parsolve.results.reader import Results, load, refresh_table_file

_MOST_MISSING = 20  # cases that `status` lists
_DEFAULT_OHMS = 50.0


def print_table(results: Results, form: str) -> None:
    _warn_of_damage(results)
    # The other formats tell of failed and missing cases below the table.
    if form in ("json", "csv") and (results.failed or results.missing):
        failed = counted(len(results.failed), "failed case")
        warn(f"the table lacks {failed} and {len(results.missing):,} missing")
    text = formats.table(results, form, terminal_columns(1))
    encoding = sys.stdout.encoding or "utf-8"  # a batch job's locale may lack a name's letters
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))


def table(arguments: argparse.Namespace) -> int:
    results = load(arguments.folder)
    _warn_of_outdated(results)
    print_table(results, arguments.format)
    with suppress(StorageError):  # the folder may be someone else's, and not writable
        refresh_table_file(results)
    return DONE


def status(arguments: argparse.Namespace) -> int:
    results = load(arguments.folder)
    print(f"{len(results.rows)} done, {len(results.failed)} failed, {len(results.missing)} missing")
    for row in unreached(results.rows):
        print(f"not reached: {label(row)}: {printable('; '.join(row['warnings']))}")
    for case in results.failed:
        print(f"failed: {label(case)}: {printable(case['cause'])}")
    for case in results.missing[:_MOST_MISSING]:
        print(f"missing: {label(case)}")
    if len(results.missing) > _MOST_MISSING:
        print(f"missing: {len(results.missing) - _MOST_MISSING} more")
    for message in results.damaged:
        print(f"damaged: {message}")
    for message in results.outdated:
        print(f"outdated: {printable(message)}")
    if results.others:
        print(f"{results.others} more run(s) belong to other versions of the problem, and are kept")
    return DONE


def report(arguments: argparse.Namespace) -> int:
    from parsolve.report.page import write_report  # Matplotlib is slow, and `run` imports this file

    results = _load_with_warnings(arguments.folder)
    print(write_report(results))
    return DONE


def export(arguments: argparse.Namespace) -> int:
    if arguments.touchstone:
        return _export_networks(arguments)
    for flag in ("length", "frequencies", "reference"):
        if getattr(arguments, flag) is not None:
            raise InputError(f"--{flag} goes with --touchstone")
    from parsolve.report.export.vtu import export_fields

    results = _load_with_warnings(arguments.folder)
    print(export_fields(results))
    return DONE


def _export_networks(arguments: argparse.Namespace) -> int:
    from parsolve.report.export.touchstone import export_networks

    if arguments.length is None or arguments.frequencies is None:
        raise InputError(
            "--touchstone needs the line's length in metres and the frequencies in hertz, "
            "as in --length 0.1 --frequencies 1e8:1e10:101"
        )
    results = _load_with_warnings(arguments.folder)
    frequencies = np.linspace(*arguments.frequencies)
    reference = arguments.reference or _DEFAULT_OHMS
    paths = export_networks(
        results, arguments.length, frequencies, reference, warn=lambda text: warn(printable(text))
    )
    for path in paths:
        print(path)
    return DONE


def _load_with_warnings(folder: Path) -> Results:
    results = load(folder)
    _warn_of_damage(results)
    _warn_of_outdated(results)
    return results


def _warn_of_damage(results: Results) -> None:
    for message in results.damaged:
        warn(f"{message}; it is left out")


def _warn_of_outdated(results: Results) -> None:
    for message in results.outdated:
        warn(printable(message))
