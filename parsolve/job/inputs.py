"""The files that a job names. Each is identified by a hash of its content, not by its path."""

import hashlib
import inspect
import sys
import types
from collections.abc import Callable, Mapping
from dataclasses import field
from functools import partial
from pathlib import Path
from typing import Any

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.job.formulas.fields import Field
from parsolve.records import record
from parsolve.text import decode, read_bytes, suggestion


@record
class Inputs:
    folder: Path  # what relative paths start from
    # A cache of results that are derived from the files.
    remembered: dict[Any, Any] = field(default_factory=dict)
    _digests: dict[str, str] = field(default_factory=dict)
    _modules: dict[str, types.ModuleType] = field(default_factory=dict)
    _outlines: dict[str, Array] = field(default_factory=dict)

    def path(self, name: str) -> Path:
        return self.folder / Path(name).expanduser()

    def digest(self, name: str) -> str:
        if name not in self._digests:
            self._digests[name] = hashlib.sha256(read_bytes(self.path(name))).hexdigest()
        return self._digests[name]

    def confirm(self, name: str) -> None:
        """Check that a file has not changed since its hash went into the cases' names."""
        if Inputs(self.folder).digest(name) != self.digest(name):
            raise InputError(f"{self.path(name)} has changed since the job was read; run again")

    def outline(self, name: str) -> Array:
        if name not in self._outlines:
            from parsolve.geometry.outlines.file import read_outline

            self._outlines[name] = read_outline(self.path(name))
            self.confirm(name)
        return self._outlines[name]

    def as_field(self, key: str, definition: Any) -> Field:
        """The field for a normal form: a number, a formula, or the table of a Python function."""
        if isinstance(definition, dict):
            file = definition["path"]
            definition = self.function(file, definition["function"], definition["arguments"])
        return Field(key, definition)

    def function(self, file: str, name: str, parameters: Mapping[str, float]) -> Callable[..., Any]:
        """Load a function of x and y from a user's file, and bind the parameters that it takes."""
        defined = {k: v for k, v in vars(self._module(file)).items() if callable(v)}
        if name not in defined:
            hint = f"; {suggestion(name, defined)}" if defined else ""
            raise InputError(f"{self.path(file)} has no function {name!r}{hint}")
        try:
            signature = inspect.signature(defined[name])
        except ValueError:  # a built-in, which names no parameter
            return defined[name]
        wanted = list(signature.parameters.values())
        takes_all = any(argument.kind is argument.VAR_KEYWORD for argument in wanted)
        names = {argument.name for argument in wanted[2:]}
        given = {k: v for k, v in parameters.items() if takes_all or k in names}
        try:
            signature.bind(None, None, **given)
        except TypeError as error:
            raise InputError(f"{name} must take x, y and then [parameters]: {error}") from None
        return partial(defined[name], **given)

    def _module(self, file: str) -> types.ModuleType:
        if file not in self._modules:
            path = self.path(file)
            source = decode(read_bytes(path))
            module = types.ModuleType(f"parsolve_job_{self.digest(file)[:16]}")
            module.__file__ = str(path)
            sys.modules[module.__name__] = module  # dataclasses look their module up there
            try:
                exec(compile(source, str(path), "exec"), vars(module))
            except (Exception, SystemExit) as error:
                raise InputError(f"{path} failed: {type(error).__name__}: {error}") from None
            self._modules[file] = module
        return self._modules[file]


class AbsentInputs(Inputs):
    """Those of a stored problem: its files are never opened, and so its code never runs."""

    def __init__(self) -> None:
        super().__init__(Path())

    def path(self, name: str) -> Path:
        raise InputError(f"{name} is not stored with the results")

    def function(self, file: str, name: str, parameters: Mapping[str, float]) -> Callable[..., Any]:
        """A function that fails if it is called."""
        return lambda x, y: self.path(file)
