"""The constants of the error estimates that theory leaves open, and that were fitted or chosen.

Theory gives each term's form, and its factor only to within a constant. These were set by comparing
estimates with true errors, on the problems of `benchmarks/battery`; a name in brackets is one whose
test depends on the constant. After a change, run the battery and the seeded random problems of
`tests/solver`.

The constants that only steer refinement cannot make an answer wrong, and are in `solver/adapt`.
"""

# The product of a solution's and a dual's indicators

# In narrow gaps, the true error reaches 2.2 times the bare product. [gap_1e-6, graded_coax]
SAFETY = 3.0
# The share of a dual that is missed at the corners of an open outer curve, at order 1; and the
# power of the order by which that falls. [two_wires_in_notched_box]
ADJOINT_SHARE = 0.7
ADJOINT_DECAY = 4
# A dual from a coarser level is taken to converge this much more slowly than its order promises.
RATE_MARGIN = 0.5

# A cell's indicator. These are factors on its square.

# In a cell at a singular corner, most of the error lies in what no nodal value shows.
AT_CORNER = 4
# At orders 1 and 2 the bare indicator, which there includes the flux's jumps, is too high.
AT_LOW_ORDER = 0.55
# The stabilisation knows only the mean of c. This multiplies c's relative standard deviation.
VARYING_COEFFICIENT = 8
# The flux's squared jumps count with the cell's area, over this times the order squared.
FLUX_JUMP_DIVISOR = 6
# A thin harmonic cell lies on a conductor if this share of its perimeter does: nearly one face.
FACE = 0.45

# Cheap stand-ins for norms

# A function's energy norm in a cell, over the root mean square of its nodal differences.
ENERGY_NORM_PER_DIFFERENCE = 2
# A cell's width, in standard deviations of its points. It is 3.5 for a rectangle.
WIDTH_IN_DEVIATIONS = 3
# A cell counts as thin, and has its energy worked out exactly, from this largest diagonal entry;
# a harmonic cell already from LONG_CELL. [eccentric_coax_gap_1e-4]
THIN_CELL = 100

# The data

# A quadrature rule's error, over its difference from a finer rule, which errs too.
# [neumann_jump, neumann_peak]
OVER_FINER_RULE = 2
# The ratio of a dual's successive Legendre coefficients along a side. They weight the moments of
# the data's error.
DUAL_DECAY = 0.3

# The far wall

# The energy norm of what the limiting form misses, over its range in the cells at the wall.
BEYOND_FAR_WALL = 2
# With a net charge, the error of alpha over the sum of those cells' indicators.
LEVEL_AT_FAR_WALL = 0.5

# Rounding, and the linear solve

# The units of rounding in an entry of an element matrix, and in a point of an arc.
ROUNDINGS_IN_MATRIX = 8
ROUNDINGS_IN_ARC = 8
# Those in a sum over all cells, and in the value of an answer.
ROUNDINGS_IN_SUM = 8
# Those in a value of a cell's polynomial.
ROUNDINGS_IN_VALUE = 4
# A long cell's projections lose further digits, as found from the flux along channels, which is
# known exactly. If its largest diagonal entry exceeds LONG_CELL, its rounding is multiplied by
#     max(LONG_CELL_FACTOR, (order / WELL_CONDITIONED_ORDER)^ILL_CONDITIONING_POWER).
LONG_CELL = 15
LONG_CELL_FACTOR = 4
WELL_CONDITIONED_ORDER = 7
ILL_CONDITIONING_POWER = 7
# The relative error in the energies of a corner cell's high powers, which come from a logarithm and
# an exponential.
NOISE_IN_POWERS = 1e-14
# The relative error of a solution, over the relative residual of its linear solve.
ERROR_PER_RESIDUAL = 10
# What the solve leaves in a charge, over the sum of its imbalance and its weighted residual.
CHARGE_PER_IMBALANCE = 2

# Answers at points

# A polynomial's gradient errs by its values' error times (order + 1)^power / divisor, over the
# cell's size. Markov's inequality has the power 2, which only the worst polynomial attains.
GRADIENT_POWER = 1.5
GRADIENT_DIVISOR = 5
# Beyond the outer curve, a cell's own error starts to die away at this many half lengths of its
# side from that side's middle.
DECAY_DISTANCE = 1.2
# The error of |grad u|, over the sum of those of ux and uy: about 1 / sqrt(2).
MODULUS_PER_COMPONENTS = 0.7
# Under a cell whose thickness is less than this share of its length, the error of a conductor's
# peak field is found from the flux beyond the cell.
THIN_LAYER = 0.03

# Integrals and circulations

# The largest size of an integrand's weight in a cell, over its mean.
WEIGHT_PER_MEAN = 2
# The error of a gradient oscillates along a side, so its integral falls by this power of the order.
CANCELLATION_POWER = 0.5
# The square of an error's gradient along a side is about 2 order / length times its energy. Most of
# that cancels in the work of Maxwell's stress, and this stands in the place of the 2.
STRESS_OF_ERROR = 0.5
# An error G in a circulation adds a vortex to u, whose velocity is G / (2 pi r): hence about 2 pi.
VORTEX_DIVISOR = 6
# In skin losses, the product of the errors of u and of the surfaces' motion counts this often, once
# for each of the two solutions in a matrix entry.
MOTION_TIMES_SOLUTION = 2

# What counts as zero

# An answer is told from 0 if it is this many times its estimated error.
CLEAR_OF_ERROR = 3
# Relative to the field's own scale, a smaller answer is 0 but for rounding.
NEGLIGIBLE_ANSWER = 1e-13
# Likewise for an energy, and for a share of one.
NEGLIGIBLE_ENERGY = 1e-14
# Relative to the largest diagonal entry of a matrix, the least that is held to its own size.
NEGLIGIBLE_DIAGONAL = 1e-12
# Relative to the size of u, a smaller range means that u is constant.
NEGLIGIBLE_RANGE = 1e-11
# Relative to the range of u, a smaller net charge is none.
NEGLIGIBLE_CHARGE = 1e-9
