"""Abdulrahman, Bawa, Aliyu and Ajike (2013): two age groups, vertical transmission, condoms and treatment."""

from hivmodels.released import forwarded

__getattr__ = forwarded("abdulrahman", "elimination")
