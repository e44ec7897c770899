"""The numbers that a sweep is run for, each with its change from the next coarser case."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement

from parsolve.job.rows import Row

# CODATA 2022: epsilon_0 in pF/m and mu_0 in nH/m.
_MATRICES = {
    "capacitance": ("C/eps0", ("pF/m", 8.8541878188)),
    "inductance": ("L/mu0", ("nH/m", 1256.63706127)),
}


@dataclass(frozen=True)
class Answer:
    """One number of each case; None where it does not apply."""

    kind: str  # the key of a row that holds it
    subject: str  # an obstacle, two conductors or a point
    quantity: str
    values: list[float | None]
    changes: list[float | None]
    unit: tuple[str, float] | None = None  # an SI unit, and the factor that leads to it

    @property
    def title(self) -> str:
        return f"{self.quantity} {self.subject}".strip()

    @property
    def vanishes(self) -> bool:
        """Whether it is zero but for the error, so that its digits mean nothing."""
        pairs = [
            (abs(value), change)
            for value, change in zip(self.values, self.changes, strict=True)
            if value is not None and change is not None
        ]
        return bool(pairs) and all(value <= 10 * change for value, change in pairs)


def answers(rows: list[Row]) -> list[Answer]:
    """Those that apply to any of the rows. Of a symmetric matrix, the upper triangle."""
    found = []
    for subject, quantity, path in _places(rows) if rows else ():
        values = [_at(row, path) for row in rows]
        if any(value is not None for value in values):
            changes = [_at(row["change"], path) for row in rows]
            unit = _MATRICES[path[0]][1] if path[0] in _MATRICES else None
            found.append(Answer(path[0], subject, quantity, values, changes, unit))
    return found


def _places(rows: list[Row]) -> Iterator[tuple[str, str, tuple]]:
    yield "", "alpha", ("alpha",)
    for name in rows[0]["obstacles"]:
        for key in ("charge", "potential"):
            yield name, key, ("obstacles", name, key)
    for i, probe in enumerate(rows[0]["probes"]):
        moves = any(row["probes"][i]["at"] != probe["at"] for row in rows)
        place = f"probe {i}" if moves else "({:.10g}, {:.10g})".format(*probe["at"])
        yield place, "u", ("probes", i, "u")
        yield place, "du/dx", ("probes", i, "gradient", 0)
        yield place, "du/dy", ("probes", i, "gradient", 1)
    conductors = list(enumerate(rows[0]["conductors"] or ()))
    for key, (symbol, _) in _MATRICES.items():
        for (i, first), (j, second) in combinations_with_replacement(conductors, 2):
            yield first if i == j else f"{first}, {second}", symbol, (key, i, j)


def _at(tree: Row | None, path: tuple) -> float | None:
    for key in path:
        if tree is None:
            return None
        tree = tree[key]
    return tree  # type: ignore[return-value]
