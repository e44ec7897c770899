import os

from hypothesis import settings

from parsolve.sweep.process.threads import default_to_one_thread

default_to_one_thread()
os.environ.setdefault("OMPI_MCA_pml", "ob1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")
