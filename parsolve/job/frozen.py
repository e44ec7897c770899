"""A snapshot of a job and its input files, so that later edits do not reach a queued job."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from parsolve.job.study import Job
from parsolve.text import read_bytes


def freeze(job: Job, folder: Path) -> Path:
    """Write the job, overrides included, into `folder`. Its cases keep their names."""
    tables = _redirected(job.tables, _copy_inputs(job, folder))
    path = folder / f"{job.stem}.toml"
    path.write_text(_entries(tables, "\n") + "\n", encoding="utf-8")
    return path


def _copy_inputs(job: Job, folder: Path) -> dict[str, str]:
    """Copy the input files. Returns each copy's path within `folder`, by the path in the job."""
    copies: dict[str, str] = {}
    for problem in job.problems.values():
        for file in _files(problem.tables):
            if file["path"] not in copies:
                source = problem.inputs.path(file["path"])
                copy = Path("inputs", str(len(copies)), source.name)
                (folder / copy).parent.mkdir(parents=True)
                (folder / copy).write_bytes(read_bytes(source))
                if "function" in file:
                    _link_neighbours(source, folder / copy)
                copies[file["path"]] = str(copy)
    return copies


def _files(node: Any) -> Iterator[Mapping[str, Any]]:
    """The tables that stand for input files, anywhere in a problem's normal form."""
    if isinstance(node, Mapping) and {"path", "sha256"} <= node.keys():
        yield node
    elif isinstance(node, Mapping):
        yield from _files(list(node.values()))
    elif isinstance(node, list | tuple):
        for item in node:
            yield from _files(item)


def _link_neighbours(source: Path, copy: Path) -> None:
    """Link the files beside a user's Python file to its copy, since the code may open them.

    A folder that contains the copy is left out, because that link would form a loop.
    """
    for other in source.parent.iterdir():
        contains_copy = Path(os.path.realpath(other)) in copy.resolve().parents
        if other != source and not other.name.startswith(".") and not contains_copy:
            copy.with_name(other.name).symlink_to(other)


def _redirected(node: Any, copies: Mapping[str, str], key: str = "") -> Any:
    """The job's tables, with each path of an input file replaced by that of its copy."""
    if isinstance(node, Mapping):
        return {name: _redirected(item, copies, name) for name, item in node.items()}
    if isinstance(node, list):
        return [_redirected(item, copies) for item in node]
    if key == "file" and isinstance(node, str):
        return copies.get(node, node)
    if key == "python" and isinstance(node, str):
        file, colon, function = node.rpartition(":")
        return copies.get(file, file) + colon + function
    return node


def _entries(table: Mapping[str, Any], separator: str) -> str:
    return separator.join(f"{_toml(key)} = {_toml(value)}" for key, value in table.items())


def _toml(value: Any) -> str:
    """A value as TOML on one line. A string is written as in JSON, and with DEL escaped too."""
    if isinstance(value, Mapping):
        return f"{{ {_entries(value, ', ')} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value)
