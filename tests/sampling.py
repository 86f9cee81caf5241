"""Lets `make test` run the first few cases of a long list, and `make test-all` run them all."""

import os

import pytest


def first_few(cases, count):
    """Return the cases as pytest parameters, with all but the first `count` marked `extended`."""
    return [
        pytest.param(case, marks=pytest.mark.extended if position >= count else ())
        for position, case in enumerate(cases)
    ]


def seeds(count):
    """Return `count` seeds, or as many as HIVMODELS_RANDOM says, of which `make test` runs three."""
    return first_few(range(int(os.environ.get("HIVMODELS_RANDOM", count))), 3)
