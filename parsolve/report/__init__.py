"""Tables, figures and exported fields, from the HDF5 files alone. No MPI, no PETSc.

`data` gathers what is to be shown. `tables`, `figures` and `export` each import from it, and not
from one another. `page` puts tables and figures together as the HTML report.

Every run ends with the text table, so `tables` and what it imports stay clear of Matplotlib.
"""
