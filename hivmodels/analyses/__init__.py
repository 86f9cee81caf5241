"""Thresholds, equilibria, bifurcations and sensitivity, for any model."""
