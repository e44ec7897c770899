"""The keys of [outer] and of each obstacle: where it lies, its condition, and its surface."""

from typing import Any

from parsolve.job.conditions import CONDITIONS, condition_in
from parsolve.job.conditions.condition import Condition
from parsolve.job.conditions.neumann import Neumann
from parsolve.job.keys.parts import read_part
from parsolve.job.values import Tables, Value, given

WALL = "outer"  # the name of a closed outer boundary, as a conductor
_SURFACE_KEYS = ("conductivity", "circulation", "chord")


def is_closed(tables: Tables) -> bool:
    """Whether the outer boundary of a job in normal form is a wall."""
    return condition_in(tables["outer"]) is not None


def wall_conditions() -> str:
    """The keys of the conditions that a wall may have, for a message."""
    return _listed([kind.key for kind in CONDITIONS if kind.suits_wall], "or")


def read_outer(outer: Value, from_file: bool) -> Tables:
    kinds = _conditions_named(outer.table())
    for kind in kinds:
        if not kind.suits_wall:
            outer[kind.key].fail(f"a wall takes only {wall_conditions()}")
    if len(kinds) > 1:
        outer.fail(f"give {kinds[0].key} or {kinds[1].key}, not both")
    if outer["conductivity"] and not any(kind.conducts() for kind in kinds):
        outer["conductivity"].fail("is for a conducting wall, which has dirichlet data")
    allowed = [kind.key for kind in CONDITIONS if kind.suits_wall]
    table = read_part(outer, [*allowed, "conductivity"], from_file, name=None)
    table |= {kind.key: kind.read(outer[kind.key]) for kind in kinds}
    return table | given(conductivity=outer["conductivity"].optional(Value.positive))


def read_obstacle(name: str, obstacle: Value, from_file: bool) -> Tables:
    keys = [kind.key for kind in CONDITIONS]
    part = read_part(obstacle, [*keys, "part_of", "holes", *_SURFACE_KEYS], from_file, name)
    if obstacle["part_of"]:
        return {"name": name, "part_of": _read_owner(obstacle)} | part
    kinds = _conditions_named(obstacle)
    if len(kinds) != 1:
        found = f", not {' and '.join(kind.key for kind in kinds)}" if kinds else ", or part_of"
        obstacle.fail(f"give one of {_listed(keys, 'and')}{found}")
    (kind,) = kinds
    surface = _read_surface(obstacle, kind)
    return {"name": name, kind.key: kind.read(obstacle[kind.key])} | part | surface


def _conditions_named(part: Value) -> list[type[Condition]]:
    return [kind for kind in CONDITIONS if part[kind.key]]


def _listed(words: list[str], conjunction: str) -> str:
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}"


def _read_owner(piece: Value) -> str:
    """The obstacle that a piece is part of, and whose condition and surface it shares."""
    owner = piece["part_of"]
    if kinds := _conditions_named(piece):
        piece.fail(f"a piece has the condition of {owner.raw!r}; drop {kinds[0].key}")
    for key in _SURFACE_KEYS:
        if piece[key]:
            piece[key].fail(f"a piece has that of {owner.raw!r}; give it there")
    return owner.text()


def _read_surface(obstacle: Value, kind: type[Condition]) -> Tables:
    if obstacle["conductivity"] and not kind.conducts():
        obstacle["conductivity"].fail("is only for a conductor")
    for key in ("circulation", "chord"):
        if obstacle[key] and kind is not Neumann:
            obstacle[key].fail("is only for a body in a flow, with neumann data")
    if obstacle["chord"] and not obstacle["circulation"]:
        obstacle["chord"].fail("has no effect without circulation")
    return given(
        conductivity=obstacle["conductivity"].optional(Value.positive),
        circulation=obstacle["circulation"].optional(_read_circulation),
        chord=obstacle["chord"].optional(Value.positive),
    )


def _read_circulation(value: Value) -> Any:
    word = str(value.raw).strip()
    if word.lower() == "kutta":
        return "kutta"
    if word.isalpha() and word not in ("pi", *value.scope.parameters):
        value.fail(f'expected a number or "kutta", not {value.raw!r}')
    return value.number()
