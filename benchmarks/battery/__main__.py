"""python -m benchmarks.battery [--tolerances T...] [--orders K...] [--only SUBSTRING...]"""

from benchmarks.battery.runner import main

main()
