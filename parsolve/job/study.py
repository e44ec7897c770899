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
Override = tuple[Sequence[str], Any]  # a key's path through the tables, and its new value
ParameterValues = tuple[tuple[str, float], ...]


@record
class Job:
    path: Path | None  # None for a job given as a dict
    tables: Tables  # as written, with the overrides
    study: str  # a hash of the problem, before values are substituted for its parameters
    fixed: dict[str, float]  # the parameters that are given a number and not swept
    swept: set[str]
    cases: list[Case]
    inputs: Inputs
    target_parameter: str | None  # the parameter that a [target] varies
    problems: dict[ParameterValues, Problem]
    refusals: dict[ParameterValues, str]  # why the other values of the parameters make no problem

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

    def without_target_parameter(self, case: Case) -> Case:
        """The case without the parameter that a target varies, which has no value as yet."""
        values = [(name, value) for name, value in case.values if name != self.target_parameter]
        return replace(case, values=tuple(values))

    def varied(self, case: Case, name: str, value: float) -> tuple[Case, Problem]:
        """The case and its problem with one parameter changed, for the search of a [target]."""
        chosen = {key: case.parameters[key] for key in self.swept} | {name: value}
        root = _root(self.tables, self.inputs, parameters={})
        values = parameter_values(root["parameters"], chosen)
        return replace(case, values=tuple(values.items())), _problem_with(self, values)

    @contextmanager
    def locating_errors(self, case: Case) -> Iterator[None]:
        """Put the job's file and the case's varying parameters before an input error's message."""
        varying = {name: value for name, value in case.values if name not in self.fixed}
        with _locating_errors(self.path, varying):
            yield


def load_job(source: JobSource, overrides: Sequence[Override] = ()) -> Job:
    """Read and check a job."""
    path = None if isinstance(source, Mapping) else Path(source)
    text = decode(read_bytes(path)) if path else ""
    with _locating_errors(path, {}):
        tables = copy.deepcopy(dict(source)) if isinstance(source, Mapping) else _parse(text)
        overridden = {tuple(keys) for keys, _ in overrides}
        _drop_replaced(tables, overridden)
        for keys, value in overrides:
            _override(tables, keys, value)
        job = _job_without_problems(path, tables, overridden)
    _add_problems(job)
    return job


def _job_without_problems(
    path: Path | None, tables: Tables, overridden: Collection[tuple[str, ...]]
) -> Job:
    """Read and check all that does not depend on a single case's parameters."""
    inputs = Inputs((path.parent if path else Path()).absolute())
    root = _root(tables, inputs, parameters={}).table(TABLES)
    defaults = parameter_values(root["parameters"], {})
    root = _root(tables, inputs, defaults)
    cases, swept = expand(root["sweep"], root["parameters"])
    for name in sorted(swept):
        if ("parameters", name) in overridden and ("sweep", name) not in overridden:
            root["parameters"][name].fail(f"is swept; set sweep.{name} instead")
    read_slurm(root["slurm"])  # only to check it

    # Read the problem with the parameters left as names, so that all cases share its hash. A
    # parameter is then either a number, or a formula that derives it from others.
    symbolic = _root(tables, inputs, defaults, symbolic=True)
    given = {name: value.number() for name, value in symbolic["parameters"].entries()}
    derived = {name: value for name, value in given.items() if isinstance(value, str)}
    normal_form = resolve(symbolic)
    study = digest([normal_form, sorted(given), derived])

    target_parameter = normal_form["target"]["vary"] if "target" in normal_form else None
    if target_parameter in swept:
        root["target"]["vary"].fail(f"{target_parameter} is swept, so it cannot be solved for")
    varying = {*derived, *swept, target_parameter}
    return Job(
        path=path,
        tables=tables,
        study=study,
        fixed={name: value for name, value in given.items() if name not in varying},
        swept=swept,
        cases=cases,
        inputs=inputs,
        target_parameter=target_parameter,
        problems={},
        refusals={},
    )


def _add_problems(job: Job) -> None:
    """Enter each set of the parameters' values in `job.problems`, or else in `job.refusals`.

    If no set makes a problem, raise the first one's InputError.
    """
    first_refusal = None
    for values, case in {case.values: case for case in job.cases}.items():
        # These two tell the user with which values an error arose.
        tried = {name: value for name, value in values if name in job.swept}
        prefix = ""
        try:
            problem = _problem_with(job, dict(values))
            check_target(problem)
            # The search starts at both ends of `between`, so the job must be valid there.
            if (target := problem.target) is not None:
                for end in target.between:
                    tried[target.vary] = end
                    prefix = f"target.between: with {target.vary} = {end:g}: "
                    job.varied(case, target.vary, end)
            job.problems[values] = problem
        except InputError as error:
            job.refusals[values] = f"{prefix}{error}"
            first_refusal = first_refusal or (tried, error)
    if first_refusal is not None and not job.problems:
        first_tried, first_error = first_refusal
        with _locating_errors(job.path, first_tried):
            raise first_error


def _problem_with(job: Job, parameters: Mapping[str, float]) -> Problem:
    return Problem(resolve(_root(job.tables, job.inputs, parameters)), job.inputs)


def _root(
    tables: Tables, inputs: Inputs, parameters: Mapping[str, float], symbolic: bool = False
) -> Value:
    """The whole job as a `Value`, whose formulas see these parameters."""
    return Value(tables, key="", scope=Scope(inputs, parameters, symbolic))


def parse_override(setting: str) -> tuple[list[str], Any]:
    """Split KEY=VALUE, with a dotted key. A value that is not valid TOML is taken as a string."""
    key, equals, text = setting.partition("=")
    try:
        node = tomllib.loads(f"{key} = 0")  # TOML splits the key, which may hold quoted dots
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
def _locating_errors(path: Path | None, values: Mapping[str, float]) -> Iterator[None]:
    """Put the job's file and these parameters' values before an input error's message."""
    where = ", ".join(f"{name} = {value:.10g}" for name, value in values.items())
    with prefixed(f"{path or 'job'}" + (f" (with {where})" if where else "")):
        yield


def _parse(text: str) -> Tables:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}{_odd_character_hint(text, error)}") from None


def _odd_character_hint(text: str, error: Exception) -> str:
    """Words that name the first character on the error's line that is not printable ASCII."""
    at_line = re.search(r"at line (\d+)", str(error))
    if at_line is None:
        return ""
    line = text.split("\n")[int(at_line[1]) - 1]
    odd = re.search(r"[^\t -~]", line)
    return f"; the line holds a {unicodedata.name(odd[0], 'control character')}" if odd else ""


def without_replaced(
    sweep_table: Mapping[str, Any], keys: Collection[str], tables: Tables
) -> Tables:
    """A [sweep] table without the keys that `keys` supersede.

    A tolerance supersedes the level and the orders, and any of those supersedes a tolerance.
    """
    parameters = tables.get("parameters")
    if isinstance(parameters, Mapping) and "tolerance" in parameters:
        return dict(sweep_table)  # the key then sweeps that parameter, and is no setting
    dropped: set[str] = set()
    if "tolerance" in keys:
        dropped.update(DISCRETISATION)
    if any(key in DISCRETISATION for key in keys):
        dropped.add("tolerance")
    return {key: value for key, value in sweep_table.items() if key not in dropped}


def _drop_replaced(tables: Tables, overridden: Collection[Sequence[str]]) -> None:
    """Delete those keys of [sweep] that the overridden ones supersede."""
    sweep_keys = [keys[1] for keys in overridden if len(keys) > 1 and keys[0] == "sweep"]
    sweep = tables.get("sweep")
    sweep_tables = sweep if isinstance(sweep, list) else [sweep]
    for sweep_table in sweep_tables:
        if isinstance(sweep_table, dict):
            for key in set(sweep_table) - set(without_replaced(sweep_table, sweep_keys, tables)):
                del sweep_table[key]


def _override(table: Any, keys: Sequence[str], value: Any, above: str = "") -> None:
    """Set a value, making any tables on its path. If [[sweep]] is a list, set it in each table."""
    key = f"{above}{keys[0]}"
    if len(keys) == 1:
        table[keys[0]] = value
        return
    inner = table.setdefault(keys[0], {})
    children = inner if key == "sweep" and isinstance(inner, list) else [inner]
    for child in children:
        if not isinstance(child, dict):
            raise InputError(f"{key}: is not a table, so {'.'.join(keys[1:])} cannot be set in it")
        _override(child, keys[1:], value, above=f"{key}.")
