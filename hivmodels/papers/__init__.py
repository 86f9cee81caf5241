"""One subpackage a paper: its model, what it printed, its claims and its figures."""
