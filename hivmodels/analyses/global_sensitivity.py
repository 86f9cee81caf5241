"""Where downloaded notebooks import these from."""

from hivmodels.toolbox.sweeps.global_sensitivity import REPEATS, global_indices, ranges_around  # noqa: F401
