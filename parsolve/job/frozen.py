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
    path = folder / f"{job.stem}.toml"
    path.write_text(_entries(_redirected(job.tables, copies), "\n") + "\n", encoding="utf-8")
    return path


def _files(node: Any) -> Iterator[Mapping[str, Any]]:
    if isinstance(node, Mapping) and {"path", "sha256"} <= node.keys():
        yield node
    elif isinstance(node, Mapping | list | tuple):
        for item in node.values() if isinstance(node, Mapping) else node:
            yield from _files(item)


def _link_neighbours(source: Path, copy: Path) -> None:
    """Link the files beside a user's Python file to its copy, since the code may open them.

    A folder that contains the copy is left out, because that link would form a loop.
    """
    for other in source.parent.iterdir():
        is_above = Path(os.path.realpath(other)) in copy.resolve().parents
        if other != source and not other.name.startswith(".") and not is_above:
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
    if isinstance(value, Mapping):
        return f"{{ {_entries(value, ', ')} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value)
