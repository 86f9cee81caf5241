"""Runs, builds and lints the book: `python -m book.tools --help`."""

import sys

#: With JupyterLab installed, jsonschema builds a grammar of web addresses on import, which takes two seconds and which
#: no notebook needs. It does without a package that cannot be imported.
WITHOUT_ADDRESS_GRAMMAR = "__import__('sys').modules.setdefault('rfc3987_syntax', None)"
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
