"""Touchstone files for circuit simulators: one for each case of a transmission line."""

from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.job.cases import label
from parsolve.report.data.phrases import counted
from parsolve.report.data.selection import unreached
from parsolve.report.data.stored import stored_problem
from parsolve.report.export.skin_depth import DEPTHS, thin_skin_limits
from parsolve.results.atomic_files import atomic, remove_abandoned
from parsolve.results.folder import Folder
from parsolve.results.reader import Results
from parsolve.results.run_file import load_mesh
from parsolve.version import __version__

_LONGEST = 1e9  # the longest line, in radians of phase; rounding error grows in proportion
_SPEED_OF_LIGHT = 3e8  # m/s, roughly


def export_networks(
    results: Results,
    length: float,
    frequencies: Array,
    reference: float,
    warn: Callable[[str], None],
) -> list[Path]:
    """Write DIR/networks/, and return the files. The arguments are in metres, hertz and ohms."""
    _check(results, length, frequencies)
    from parsolve.report.export.scattering import (  # only this needs scikit-rf
        TransmissionLine,
        network,
    )

    for message in _warnings(results, float(frequencies.min())):
        warn(message)
    folder = results.folder / "networks"
    paths = []
    remove_abandoned(folder)
    for row in results.rows:
        ports = network(TransmissionLine.of(row), length, frequencies, reference)
        names = [f"{name} {end}" for end in ("near", "far") for name in row["conductors"]]
        ports.port_names = [_in_ascii(name) for name in names]
        about = f" parsolve {__version__}: {length:.12g} m of {results.title}, {label(row)}"
        ports.comments = _in_ascii(about)
        path = folder / f"{row['name']}.s{ports.nports}p"
        text = ports.write_touchstone(path.name, return_string=True, skrf_comment=False)
        with atomic(path) as file:
            file.write(str(text).encode())
        paths.append(path)
    return paths


def _check(results: Results, length: float, frequencies: Array) -> None:
    if not results.rows:
        raise InputError(f"{results.folder} holds no finished case to export")
    if not all(row["conductors"] for row in results.rows):
        raise InputError(
            f"{results.folder} holds no line matrices; name the reference conductor in the job, as "
            'in output.capacitance = "ground", and run it again'
        )
    phase = 2 * np.pi * float(frequencies.max()) * length / _SPEED_OF_LIGHT
    if phase > _LONGEST:
        raise InputError(
            "the line is too many wavelengths long for its phase to be computed; "
            "--length is in metres, and --frequencies in hertz"
        )
    if find_spec("skrf") is None:
        raise InputError(
            "--touchstone needs scikit-rf, of the extra `touchstone`: pip install scikit-rf"
        )


def _warnings(results: Results, lowest: float) -> Iterator[str]:
    """Warnings about the losses, each given once however many cases it concerns."""
    folder = Folder(results.folder)
    rows = results.rows
    if count := len(unreached(rows)):
        yield f"the tolerance is not reached in {counted(count, 'case')}; see the table"
    infinite = 0  # cases with an infinite skin resistance
    # For each conductor: the frequency from which its skin is thin in all cases, and its size.
    limits: dict[str, tuple[float, float]] = {}
    for row in rows:
        problem = stored_problem(folder, row)
        if not problem.has_skin_losses:
            continue
        if np.isnan(np.array(row["skin_resistance"], float)).any():  # null, whole or in part
            infinite += 1
            continue
        mesh = load_mesh(folder.run_file(row["name"]))
        for name, size, limit in thin_skin_limits(problem, mesh):
            limits[name] = max(limits.get(name, (0, 0)), (limit, size))
    if infinite:
        yield (
            f"the skin resistance is null in {counted(infinite, 'case')}, so no conductor loss is "
            "exported there; give each conductor a thickness"
        )
    for name, (limit, size) in limits.items():
        if lowest < limit:
            yield (
                f"the skin of {name} is not thin below {limit:.2g} Hz, where its depth is over "
                f"1/{DEPTHS} of the conductor's {size:.2g} m; there the loss is too low"
            )


def _in_ascii(text: str) -> str:
    """The text as one line of ASCII, so that a name cannot break out of a Touchstone comment."""
    return text.encode("unicode_escape").decode()
