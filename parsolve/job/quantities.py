"""What a case can answer: one description for each kind of answer.

A row's layout, its flat columns, `change`, `error`, the tables and the plots all follow from
these descriptions.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import product
from typing import Any

from parsolve.errors import InputError
from parsolve.job.problem import Problem
from parsolve.records import record
from parsolve.text import suggestion

# CODATA 2022, in F/m and H/m.
EPSILON_0 = 8.8541878188e-12
MU_0 = 1.25663706127e-6


class Per(Enum):
    """What a quantity has one value for. OBSTACLE, REGION and PROBE name tables of a row."""

    CASE = "case"
    OBSTACLE = "obstacles"
    REGION = "regions"
    PROBE = "probes"
    PAIR = "pair"  # of signal conductors, so that the values form a matrix
    MODE = "mode"  # as many as there are signal conductors


class Scale(Enum):
    """What a tolerance is relative to."""

    LARGEST = auto()  # the largest of its kind; the field's own scale if all of them vanish
    RANGE_OF_U = auto()
    DIAGONAL = auto()  # for entry (i, j), the root of the product of entries (i, i) and (j, j)
    OWN_SIZE = auto()


@record
class Subjects:
    """The names of the things that a case's answers are about."""

    obstacles: Sequence[str]
    regions: Sequence[str]
    probes: int
    conductors: Sequence[str]

    @staticmethod
    def of(problem: Problem) -> "Subjects":
        return Subjects(
            [boundary.name for boundary in problem.obstacles],
            [material.name for material in problem.regions],
            len(problem.outputs.probes),
            [problem.boundaries[i].name for i in problem.signal_conductors],
        )

    @staticmethod
    def in_row(row: Mapping[str, Any]) -> "Subjects":
        regions = row["regions"] or ()
        conductors = row["conductors"] or ()
        return Subjects(list(row["obstacles"]), list(regions), len(row["probes"]), conductors)


@record
class Entry:
    """One number of a quantity."""

    quantity: "Quantity"
    path: tuple[str | int, ...]  # the keys that lead to it in a row
    subjects: tuple[str, ...]  # an obstacle, a region, two conductors, a probe's or mode's number
    component: str  # "x" or "y" of a vector, else empty

    @property
    def column(self) -> str:
        return self.quantity.column.format(*self.subjects, c=self.component)


@dataclass(frozen=True)
class Quantity:
    """One kind of answer: where it stands in a row, how it is shown, and its tolerance's scale."""

    key: str  # in a row, or in the row's table of obstacles, regions or probes
    per: Per
    scale: Scale
    column: str  # {} stands for each subject, and {c} for a vector's component
    symbol: str  # its heading in a table; {c} likewise
    section: str  # the title of its part of the table; SECTIONS may tell more of that
    asked: Callable[[Problem], bool] = lambda _: True
    unit: str = ""  # of the stored number, if that has one; {length} stands for the job's unit
    converted: tuple[str, float] | None = None  # a customary unit, and the factor that leads to it
    latex: str = ""  # the symbol as a formula, for LaTeX and figures; {c} as above

    @property
    def is_vector(self) -> bool:
        return "{c}" in self.column

    def entries(self, subjects: Subjects) -> Iterator[Entry]:
        """Its numbers for these subjects, in the order of the flattened array of its values."""
        places: list[tuple[tuple[str | int, ...], tuple[str, ...]]]
        conductors = list(enumerate(subjects.conductors))
        match self.per:
            case Per.CASE:
                places = [((self.key,), ())]
            case Per.PAIR:
                pairs = product(conductors, repeat=2)
                places = [((self.key, i, j), (a, b)) for (i, a), (j, b) in pairs]
            case Per.MODE:
                places = [((self.key, i), (str(i),)) for i, _ in conductors]
            case _:
                table = self.per.value
                names = getattr(subjects, table)
                names = range(names) if self.per is Per.PROBE else names
                places = [((table, name, self.key), (str(name),)) for name in names]
        for path, about in places:
            if self.is_vector:
                yield from (Entry(self, (*path, i), about, c) for i, c in enumerate("xy"))
            else:
                yield Entry(self, path, about, "")


@record
class SectionStyle:
    """A part of the printed table, with what is common to all its quantities."""

    note: str = ""  # {reference} stands for the reference conductor, {length} for the job's unit
    figure: str = ""  # the prefix of its figures' file names; by default, its title


_BASIC = "Far field and obstacles"
_PER_LENGTH = "per length, with {reference} as the reference"
# In the order of the tables: what a job must ask for comes before what every job gets.
SECTIONS = {
    "Impedance": SectionStyle("the characteristic impedance, with {reference} as the reference"),
    "Capacitance": SectionStyle(f"Maxwell's matrix over epsilon_0, {_PER_LENGTH}"),
    "Inductance": SectionStyle(f"the matrix over mu_0, {_PER_LENGTH}"),
    "Modes": SectionStyle("the slowest first"),
    "Losses": SectionStyle("per length, at the frequency f"),
    "Lift": SectionStyle("the circulation is anticlockwise, in the unit of u"),
    "Forces": SectionStyle("per length, for u in volts; torques are about the centroid"),
    "Peak fields": SectionStyle("the largest size of grad u on each surface, for u in volts"),
    "Energy": SectionStyle("per length, for u in volts; a share is a fraction of the whole"),
    "Probes": SectionStyle("gradients are in the unit of u per {length}"),
    _BASIC: SectionStyle(
        "in the unit of u; a charge is per length and over epsilon_0", "obstacles"
    ),
}


def section_rank(title: str) -> int:
    """A section's place in the tables. One that SECTIONS does not list comes first."""
    return list(SECTIONS).index(title) if title in SECTIONS else -1


def _is_line(problem: Problem) -> bool:
    return problem.outputs.reference is not None


def _is_pair(problem: Problem) -> bool:
    return len(problem.signal_conductors) == 2


def _has_dielectric_losses(problem: Problem) -> bool:
    return problem.has_dielectric_losses


def _has_skin_losses(problem: Problem) -> bool:
    return problem.has_skin_losses


def _asks_energies(problem: Problem) -> bool:
    return problem.outputs.energies


def _asks_forces(problem: Problem) -> bool:
    return problem.outputs.forces


def _asks_peaks(problem: Problem) -> bool:
    return problem.outputs.peak_fields


def _has_circulation(problem: Problem) -> bool:
    return any(boundary.circulation is not None for boundary in problem.boundaries)


def _scalar(key: str, symbol: str, scale: Scale, section: str, **more: Any) -> Quantity:
    return Quantity(key, Per.CASE, scale, column=key, symbol=symbol, section=section, **more)


def _each(per: Per, key: str, scale: Scale, section: str, **more: Any) -> Quantity:
    """One number for each obstacle, region or mode."""
    symbol = key.replace("_", " ")
    return Quantity(key, per, scale, column=key + ".{}", symbol=symbol, section=section, **more)


def _matrix(key: str, symbol: str, section: str, asked: Any = _is_line, **more: Any) -> Quantity:
    column = key + ".{}.{}"
    return Quantity(key, Per.PAIR, Scale.DIAGONAL, column, symbol, section, asked, **more)


def _force(per: Per) -> Quantity:
    return Quantity(
        "force",
        per,
        Scale.LARGEST,
        column="force.{}.{c}",
        symbol="F{c}",
        section="Forces",
        asked=_asks_forces,
        unit=_ENERGY_UNIT + "/{length}",
        latex="F_{c}",
    )


def _torque(per: Per) -> Quantity:
    return _each(per, "torque", Scale.LARGEST, "Forces", asked=_asks_forces, unit=_ENERGY_UNIT)


def _pair_impedance(key: str, symbol: str) -> Quantity:
    return _scalar(key, symbol, Scale.OWN_SIZE, "Impedance", asked=_is_pair, unit="ohm")


_ENERGY_UNIT = "eps0 V^2"  # which is 8.854 pJ/m
ALPHA = _scalar("alpha", "alpha", Scale.RANGE_OF_U, _BASIC, latex=r"\alpha")
CHARGE = _each(Per.OBSTACLE, "charge", Scale.LARGEST, _BASIC)
POTENTIAL = _each(Per.OBSTACLE, "potential", Scale.RANGE_OF_U, _BASIC)
PROBE_VALUE = Quantity(
    "u", Per.PROBE, Scale.RANGE_OF_U, column="probe{}.u", symbol="u", section="Probes", latex="u"
)
PROBE_GRADIENT = Quantity(
    "gradient",
    Per.PROBE,
    Scale.LARGEST,
    column="probe{}.u{c}",
    symbol="du/d{c}",
    section="Probes",
    latex=r"\partial_{c} u",
)
CAPACITANCE = _matrix(
    "capacitance",
    "C/eps0",
    "Capacitance",
    converted=("pF/m", EPSILON_0 * 1e12),
    latex=r"C/\varepsilon_0",
)
INDUCTANCE = _matrix(
    "inductance", "L/mu0", "Inductance", converted=("nH/m", MU_0 * 1e9), latex=r"L/\mu_0"
)
IMPEDANCE = _matrix("impedance", "Z", "Impedance", unit="ohm", latex="Z")
DIFFERENTIAL_IMPEDANCE = _pair_impedance("differential_impedance", "Z differential")
COMMON_IMPEDANCE = _pair_impedance("common_impedance", "Z common")
EFFECTIVE_PERMITTIVITY = _each(
    Per.MODE, "effective_permittivity", Scale.OWN_SIZE, "Modes", asked=_is_line
)
DIELECTRIC_CONDUCTANCE = _matrix(
    "dielectric_conductance",
    "G/f",
    "Losses",
    asked=_has_dielectric_losses,
    unit="S/(m Hz)",
    latex="G/f",
)
SKIN_RESISTANCE = _matrix(
    "skin_resistance",
    "R/sqrt(f)",
    "Losses",
    asked=_has_skin_losses,
    unit="ohm/(m sqrt(Hz))",
    latex=r"R/\sqrt{f}",
)
ENERGY = _scalar(
    "energy", "energy", Scale.OWN_SIZE, "Energy", asked=_asks_energies, unit=_ENERGY_UNIT
)
REGION_ENERGY = _each(
    Per.REGION, "energy", Scale.OWN_SIZE, "Energy", asked=_asks_energies, unit=_ENERGY_UNIT
)
SHARE = _each(Per.REGION, "share", Scale.OWN_SIZE, "Energy", asked=_asks_energies)
FORCE = _force(Per.OBSTACLE)
REGION_FORCE = _force(Per.REGION)
TORQUE = _torque(Per.OBSTACLE)
REGION_TORQUE = _torque(Per.REGION)
PEAK_FIELD = _each(
    Per.OBSTACLE, "peak_field", Scale.LARGEST, "Peak fields", asked=_asks_peaks, unit="V/{length}"
)
CIRCULATION = _each(Per.OBSTACLE, "circulation", Scale.LARGEST, "Lift", asked=_has_circulation)
LIFT_COEFFICIENT = _each(
    Per.OBSTACLE, "lift_coefficient", Scale.LARGEST, "Lift", asked=_has_circulation
)

# Every description above, in the order of the flat columns.
QUANTITIES = tuple(value for value in list(globals().values()) if isinstance(value, Quantity))


def check_target(problem: Problem) -> None:
    """Raise InputError if the problem has a target that is none of its answers."""
    if (target := problem.target) is None:
        return
    subjects = Subjects.of(problem)
    columns = [e.column for q in QUANTITIES if q.asked(problem) for e in q.entries(subjects)]
    if problem.exact is not None:
        columns += ["l2_error", "h1_error"]
    if target.answer not in columns:
        hint = suggestion(target.answer, columns)
        raise InputError(f"target.answer: this job has no column {target.answer!r}; {hint}")
