"""Runs, builds and lints the book: `python -m book.tools --help`."""
