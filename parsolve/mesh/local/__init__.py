"""Local refinement of a whole mesh: cells are cut along chords, and neighbours get hanging nodes.

Each cut depends on those before it, so unlike the rest of the package this works on one cell at
a time, in plain Python.

- `editor.py` holds the mesh while it changes. It can split a side, and join two vertices of a cell
  by a *chord*: a straight edge through the cell.
- `chords.py` chooses chords that leave well-shaped cells: along a ray, or across a cell's middle.
- The others decide which cells to cut: `rings.py` at singular corners, `curves.py` where cells are
  too strongly curved, and `focus.py` around points at which the solution is wanted.
"""
