"""Solving a model forward in time."""
