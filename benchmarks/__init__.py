"""Measurements of speed and memory. Run them with `make bench`; docs/performance.md holds the current figures."""
