"""What the kernel shares with the code that calls it. It is apart from kernel.py, which has to import Numba."""

#: Scenarios stepped side by side, so that the processor can do their arithmetic in one instruction.
LANES = 16
#: The rates are found at this many points of a step.
STAGES = 7
#: The rows of the scenarios' plan and of the lanes' clock, which kernel.py names.
PLAN_ROWS, CLOCK_ROWS = 6, 16
#: The working arrays that hold a number for each state and lane.
STATE_ARRAYS = 5
#: As a share of the population, a state below this is too small to follow.
LOST = 1e-50
#: Steps shrink to this share of the time as they near a gap's zero, and grow from it afterwards, since a brief pulse
#: may lie on either side.
NEAR = 1e-6
