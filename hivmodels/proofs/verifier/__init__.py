"""Recheck a certificate from the model's own equations. With the parser and FLINT, this is all that must be trusted."""
