"""Lets `make test` run the first few seeds of a random test, and `make test-all` run them all."""

import os

import pytest

QUICK_SEEDS = 3


def seeds(count):
    """Return `count` seeds, or as many as HIVMODELS_RANDOM says, with all but the first few marked `extended`."""
    count = int(os.environ.get("HIVMODELS_RANDOM", count))
    return [pytest.param(seed, marks=pytest.mark.extended if seed >= QUICK_SEEDS else ()) for seed in range(count)]
