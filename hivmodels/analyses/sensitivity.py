"""Where downloaded notebooks import these from."""

from hivmodels.toolbox.elasticities import elasticities, elasticity  # noqa: F401
