"""python -m benchmarks [NAME...]. Nothing else should run on the machine meanwhile."""

import sys

from parsolve.sweep.process.threads import default_to_one_thread

default_to_one_thread()

# NumPy reads the thread count on import.
from benchmarks import airfoils, lines, release, scale, speed, unseen  # noqa: E402
from benchmarks.battery.runner import battery  # noqa: E402

ALL = (
    *(speed.largest, speed.digits, speed.elements, speed.reuse, speed.evaluation),
    *(lines.corners, lines.conductors, lines.widths),
    *(release.release, release.traces),
    *(scale.many, scale.ranks, scale.level7),
    airfoils.airfoils,
    battery,
    unseen.unseen,
)
BY_NAME = {benchmark.__name__: benchmark for benchmark in ALL}

if set(sys.argv[1:]) - set(BY_NAME):
    sys.exit(f"the benchmarks are: {', '.join(BY_NAME)}")
for name in sys.argv[1:] or BY_NAME:
    BY_NAME[name]()
