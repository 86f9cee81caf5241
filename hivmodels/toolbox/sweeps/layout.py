"""What the kernel shares with the code that calls it. It is apart from kernel.py, which has to import Numba."""

#: Scenarios stepped side by side, so that the processor can do their arithmetic in one instruction.
LANES = 16
#: The rates are found at this many points of a step.
STAGES = 7
#: The rows of the scenarios' plan, which kernel.py names.
PLAN_ROWS = 6
#: The rows of the lanes' clock, which kernel.py also names.
CLOCK_ROWS = 16
#: The working arrays that have a number for each state and lane.
STATE_ARRAYS = 5
#: As a proportion of the population, a state below this is too small to follow.
LOST = 1e-50
#: Steps shrink to this fraction of the time as they near a gap's zero, and grow from it afterwards, since a brief pulse
#: may lie on either side.
NEAR = 1e-6
