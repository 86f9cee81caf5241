"""The name under which downloaded notebooks import the report's contents."""

from hivmodels.toolbox.report.contents import ReportContents as Treatment

__all__ = ["Treatment"]
