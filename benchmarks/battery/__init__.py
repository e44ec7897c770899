"""Problems whose right answers owe nothing to parsolve, to judge its tolerances and estimates.

`python -m benchmarks.battery` runs them; `judging.judge` runs one.
"""

from parsolve.sweep.process.threads import default_to_one_thread

default_to_one_thread()  # NumPy reads the thread count on import

from benchmarks.battery import (  # noqa: E402
    answers,
    boundary_data,
    corners,
    flows,
    materials,
    meshes,
    pieces,
    sections,
    sources,
    streams,
    wires,
)
from benchmarks.battery.benchmark import Benchmark  # noqa: E402

KINDS = (
    *(wires, corners, materials, sources, boundary_data, pieces),
    *(meshes, sections, streams, answers, flows),
)
PROBLEMS: list[Benchmark] = [problem for kind in KINDS for problem in kind.PROBLEMS]
