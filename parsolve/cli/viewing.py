"""The commands that read results: `table`, `status`, `report` and `export`."""

import argparse
import json
from contextlib import suppress

from parsolve.cli.status import DONE, warn
from parsolve.errors import StorageError
from parsolve.job.cases import label
from parsolve.results.reader import Results, load, refresh_table_file

_LISTED = 20


def print_table(results: Results, form: str) -> None:
    for message in results.damaged:
        warn(f"{message}; it is left out")
    print(json.dumps(results.rows, indent=1))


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
        print(f"failed: {label(case)}: {case['cause']}")
    for case in results.missing[:_LISTED]:
        print(f"missing: {label(case)}")
    if len(results.missing) > _LISTED:
        print(f"missing: {len(results.missing) - _LISTED} more")
    for message in results.damaged:
        print(f"damaged: {message}")
    if results.others:
        print(f"{results.others} more run(s) belong to other versions of the problem, and are kept")
    return DONE
