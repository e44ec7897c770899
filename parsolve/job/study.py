"""A whole job: read, overridden from the command line, and checked."""

import copy
import os
import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from parsolve.errors import InputError
from parsolve.job.cases import DISCRETISATION, Case, expand, parameter_values
from parsolve.job.inputs import Inputs
from parsolve.job.keys.schema import TABLES, resolve
from parsolve.job.keys.slurm import read_slurm
from parsolve.job.problem import Problem, digest
from parsolve.job.quantities import check_target
from parsolve.job.values import Scope, Tables, Value, prefixed
from parsolve.records import record
from parsolve.text import decode, read_bytes

JobSource = str | os.PathLike[str] | Mapping[str, Any]
Values = tuple[tuple[str, float], ...]


@record
class Job:
    path: Path | None  # None for a job given as a dict
    tables: Tables  # as written, with the overrides
    study: str  # a hash of the problem, before values are substituted for its parameters
    fixed: dict[str, float]  # the parameters that are given a number and not swept
    swept: set[str]
    cases: list[Case]
    inputs: Inputs
    sought: str | None  # the parameter that a [target] varies
    problems: dict[Values, Problem]
    refusals: dict[Values, str]  # why the other values of the parameters make no problem

    @property
    def stem(self) -> str:
        return self.path.stem if self.path else "job"

    @property
    def default_out(self) -> Path:
        return Path("results", self.stem)

    def problem(self, case: Case) -> Problem:
        """Raises InputError if the case's values make no problem."""
        if case.values in self.refusals:
            raise InputError(self.refusals[case.values])
        return self.problems[case.values]

    def name(self, case: Case) -> str:
        """The name of a case's results. It changes with anything that they depend on."""
        spaces = case.spaces
        tolerance = case.tolerance
        asked = f"L{spaces.level}-k{spaces.order}" if tolerance is None else f"T{tolerance:.0e}"
        return f"{asked}-{digest([self.study, case.described()])}"

    def shown(self, case: Case) -> Case:
        """The case without the parameter that a target varies, which has no value as yet."""
        return replace(case, values=tuple(pair for pair in case.values if pair[0] != self.sought))

    def varied(self, case: Case, name: str, value: float) -> tuple[Case, Problem]:
        """The case and its problem with one parameter changed, for the search of a [target]."""
        inputs = self.inputs
        job = Value(self.tables, "", Scope(inputs, {}))
        chosen = {key: case.parameters[key] for key in self.swept} | {name: value}
        values = parameter_values(job["parameters"], chosen)
        problem = Problem(resolve(replace(job, scope=Scope(inputs, values))), inputs)
        return replace(case, values=tuple(values.items())), problem

    @contextmanager
    def blamed(self, case: Case) -> Iterator[None]:
        """Name the file, and the values of the swept parameters, in any input error."""
        with _blamed(self.path, {k: v for k, v in case.values if k not in self.fixed}):
            yield


def load_job(source: JobSource, overrides: Sequence[tuple[Sequence[str], Any]] = ()) -> Job:
    """Read and check a job. Each override is a key's path through the tables, and its value."""
    path = None if isinstance(source, Mapping) else Path(source)
    text = decode(read_bytes(path)) if path else ""
    with _blamed(path, {}):
        tables = copy.deepcopy(dict(source)) if isinstance(source, Mapping) else _parse(text)
        _drop_replaced(tables, [keys for keys, _ in overrides])
        for keys, value in overrides:
            _override(tables, keys, value)
        inputs = Inputs((path.parent if path else Path()).absolute())
        job = Value(tables, "", Scope(inputs, {})).table(TABLES)
        defaults = parameter_values(job["parameters"], {})
        job = replace(job, scope=Scope(inputs, defaults))
        cases, swept = expand(job["sweep"], job["parameters"])
        changed = {tuple(keys) for keys, _ in overrides}
        for name in sorted(swept):
            if ("parameters", name) in changed and ("sweep", name) not in changed:
                job["parameters"][name].fail(f"is swept; set sweep.{name} instead")
        read_slurm(job["slurm"])

        symbolic = replace(job, scope=Scope(inputs, defaults, symbolic=True))
        given = {name: value.number() for name, value in symbolic["parameters"].entries()}
        derived = {name: value for name, value in given.items() if isinstance(value, str)}
        fixed = {name: v for name, v in given.items() if name not in derived and name not in swept}
        normal_form = resolve(symbolic)
        study = digest([normal_form, sorted(given), derived])
        sought = normal_form["target"]["vary"] if "target" in normal_form else None
        if sought in swept:
            job["target"]["vary"].fail(f"{sought} is swept, so it cannot be solved for")
        fixed = {name: value for name, value in fixed.items() if name != sought}

    loaded = Job(path, tables, study, fixed, swept, cases, inputs, sought, problems={}, refusals={})
    first_refusal = None
    for values, case in {case.values: case for case in cases}.items():
        tried = {name: value for name, value in values if name in swept}
        at_end = ""
        try:
            problem = Problem(resolve(replace(job, scope=Scope(inputs, dict(values)))), inputs)
            check_target(problem)
            # The search starts at both ends of `between`, so the job must be valid there.
            if (target := problem.target) is not None:
                for end in target.between:
                    tried[target.vary] = end
                    at_end = f"target.between: with {target.vary} = {end:g}: "
                    loaded.varied(case, target.vary, end)
            loaded.problems[values] = problem
        except InputError as error:
            loaded.refusals[values] = f"{at_end}{error}"
            first_refusal = first_refusal or (tried, error)
    if first_refusal is not None and not loaded.problems:
        with _blamed(path, first_refusal[0]):
            raise first_refusal[1]
    return loaded


def parse_override(setting: str) -> tuple[list[str], Any]:
    """Split KEY=VALUE, with a dotted key. A value that is not valid TOML is taken as a string."""
    key, equals, text = setting.partition("=")
    try:
        node = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        node = {}
    if not (equals and node and text.strip()):
        raise InputError(f"--set {setting}: expected KEY=VALUE, such as sweep.level=[0,1]")
    keys = []
    while isinstance(node, dict):
        keys.append(next(iter(node)))
        node = node[keys[-1]]
    try:
        return keys, tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError as error:
        if text.lstrip()[0] in "[{\"'":
            cause = str(error).partition(" (at ")[0]
            raise InputError(f"--set {setting}: not a TOML value: {cause}") from None
        return keys, text.strip()


@contextmanager
def _blamed(path: Path | None, values: Mapping[str, float]) -> Iterator[None]:
    where = ", ".join(f"{name} = {value:.10g}" for name, value in values.items())
    with prefixed(f"{path or 'job'}" + (f" (with {where})" if where else "")):
        yield


def _parse(text: str) -> Tables:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        odd = re.search(r"[^\t -~]", text.split("\n")[int(line[1]) - 1]) if line else None
        hint = f"; the line holds a {unicodedata.name(odd[0], 'control character')}" if odd else ""
        raise InputError(f"not valid TOML: {error}{hint}") from None


def without_replaced(block: Mapping[str, Any], keys: Collection[str], tables: Tables) -> Tables:
    """A [sweep] block without the keys that `keys` supersede.

    A tolerance supersedes the level and the orders, and any of those supersedes a tolerance.
    """
    parameters = tables.get("parameters")
    dropped = set[str]()
    if not (isinstance(parameters, Mapping) and "tolerance" in parameters):
        dropped |= set(DISCRETISATION) if "tolerance" in keys else set()
        dropped |= {"tolerance"} if set(keys) & set(DISCRETISATION) else set()
    return {key: value for key, value in block.items() if key not in dropped}


def _drop_replaced(tables: Tables, overridden: list[Sequence[str]]) -> None:
    keys = [keys[1] for keys in overridden if len(keys) > 1 and keys[0] == "sweep"]
    sweep = tables.get("sweep")
    for block in sweep if isinstance(sweep, list) else [sweep]:
        if isinstance(block, dict):
            for key in set(block) - set(without_replaced(block, keys, tables)):
                del block[key]


def _override(table: Any, keys: Sequence[str], value: Any, above: str = "") -> None:
    key = f"{above}{keys[0]}"
    if len(keys) == 1:
        table[keys[0]] = value
        return
    inner = table.setdefault(keys[0], {})
    for block in inner if key == "sweep" and isinstance(inner, list) else [inner]:
        if not isinstance(block, dict):
            raise InputError(f"{key}: is not a table, so {'.'.join(keys[1:])} cannot be set in it")
        _override(block, keys[1:], value, f"{key}.")
