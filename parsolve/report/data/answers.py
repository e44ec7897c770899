"""A sweep's answers, each gathered from all of its rows.

Their names and their order come from `job.quantities`.
"""

from parsolve.job.quantities import Entry, Per, Quantity, section_rank
from parsolve.job.rows import Row, entries, value_at
from parsolve.records import record


@record
class SweptAnswer:
    """One answer through a sweep. The lists have an item for each row, None where it has none."""

    entry: Entry
    subject: str  # an obstacle, a region, two conductors, a mode or a point
    values: list[float | None]
    errors: list[float | None]  # estimated; rows of format 1 have none
    changes: list[float | None]  # from the next coarser case

    @property
    def quantity(self) -> Quantity:
        return self.entry.quantity

    @property
    def symbol(self) -> str:
        return self.quantity.symbol.replace("{c}", self.entry.component)

    @property
    def latex(self) -> str:
        """The symbol as a formula between dollar signs, or else empty."""
        formula = self.quantity.latex.replace("{c}", self.entry.component)
        return f"${formula}$" if formula else ""

    @property
    def title(self) -> str:
        return f"{self.symbol} {self.subject}".strip()

    @property
    def may_vanish(self) -> bool:
        """Whether the true value may be 0. A mode's answer or a matrix's diagonal entry may not."""
        per = self.quantity.per
        on_diagonal = per is Per.PAIR and len(set(self.entry.subjects)) == 1
        return not (on_diagonal or per is Per.MODE)

    def unit(self, length: str) -> str:
        """The answer's unit, given the name of the job's unit of length."""
        return self.quantity.unit.format(length=length)


def answers(rows: list[Row]) -> list[SweptAnswer]:
    """The answers that any row has, in the tables' order. A matrix gives its upper triangle."""
    every = {entry.path: entry for row in rows for entry in entries(row)}
    found = []
    for entry in _in_order(list(every.values())):
        values = [value_at(row, entry.path) for row in rows]
        if any(value is not None for value in values) and not _is_below_diagonal(entry):
            errors = [value_at(row["error"], entry.path) for row in rows]
            changes = [value_at(row["change"], entry.path) for row in rows]
            subject = _subject(entry, rows)
            found.append(SweptAnswer(entry, subject, values, errors, changes))
    return found


def _in_order(every: list[Entry]) -> list[Entry]:
    """Sort by section, keeping the numbers of each obstacle, region or probe together."""
    first_seen: dict[tuple[object, ...], int] = {}

    def place(entry: Entry) -> tuple[int, int, int]:
        section = entry.quantity.section
        of_section = first_seen.setdefault((section,), len(first_seen))
        of_subject = first_seen.setdefault((section, *entry.path[:2]), len(first_seen))
        return section_rank(section), of_section, of_subject

    return sorted(every, key=place)


def _is_below_diagonal(entry: Entry) -> bool:
    return entry.quantity.per is Per.PAIR and int(entry.path[1]) > int(entry.path[2])


def _subject(entry: Entry, rows: list[Row]) -> str:
    if entry.quantity.per is Per.MODE:
        return f"mode {entry.subjects[0]}"
    if entry.quantity.per is Per.PROBE:
        places = {tuple(row["probes"][entry.path[1]]["at"]) for row in rows}
        if len(places) > 1:  # the probe moves with a parameter
            return f"probe {entry.subjects[0]}"
        x, y = places.pop()
        return f"({x:.10g}, {y:.10g})"
    return ", ".join(dict.fromkeys(entry.subjects))  # one name marks a diagonal entry
