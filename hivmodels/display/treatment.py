"""Where downloaded notebooks import this from."""

from hivmodels.toolbox.report.contents import ReportContents as Treatment  # noqa: F401
