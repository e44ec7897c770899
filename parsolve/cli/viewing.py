"""The commands that read results: `table`, `status`, `report` and `export`."""

import argparse
import sys
from contextlib import suppress

from parsolve.cli.status import DONE, warn
from parsolve.cli.terminal import terminal_columns
from parsolve.errors import StorageError
from parsolve.job.cases import label
from parsolve.report import tables
from parsolve.report.names import printable
from parsolve.report.overview import counted
from parsolve.results.reader import Results, load, refresh_table_file

_LISTED = 20


def print_table(results: Results, form: str) -> None:
    _warn_of_damage(results)
    if form in ("json", "csv") and (results.failed or results.missing):  # they have no room for it
        failed = counted(len(results.failed), "failed case")
        warn(f"the table lacks {failed} and {len(results.missing):,} missing")
    text = tables.table(results, form, terminal_columns(1))
    encoding = sys.stdout.encoding or "utf-8"  # a batch job's locale may lack a name's letters
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))


def table(arguments: argparse.Namespace) -> int:
    results = load(arguments.folder)
    print_table(results, arguments.format)
    with suppress(StorageError):  # someone else's results can be looked at too
        refresh_table_file(results)
    return DONE


def status(arguments: argparse.Namespace) -> int:
    results = load(arguments.folder)
    print(f"{len(results.rows)} done, {len(results.failed)} failed, {len(results.missing)} missing")
    for case in results.failed:
        print(f"failed: {label(case)}: {printable(case['cause'])}")
    for case in results.missing[:_LISTED]:
        print(f"missing: {label(case)}")
    if len(results.missing) > _LISTED:
        print(f"missing: {len(results.missing) - _LISTED} more")
    for message in results.damaged:
        print(f"damaged: {message}")
    if results.others:
        print(f"{results.others} more run(s) belong to other versions of the problem, and are kept")
    return DONE


def report(arguments: argparse.Namespace) -> int:
    from parsolve.report.page import write_report  # Matplotlib is slow, and `run` imports this file

    results = load(arguments.folder)
    _warn_of_damage(results)
    print(write_report(results))
    return DONE


def export(arguments: argparse.Namespace) -> int:
    from parsolve.report.export import export as write_fields

    results = load(arguments.folder)
    _warn_of_damage(results)
    print(write_fields(results))
    return DONE


def _warn_of_damage(results: Results) -> None:
    for message in results.damaged:
        warn(f"{message}; it is left out")
