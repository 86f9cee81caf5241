"""Checks of the claims that a user types into a model file."""
