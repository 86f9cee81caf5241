"""Abdulrahman, Bawa, Aliyu and Ajike (2013): two age groups, vertical transmission, condoms and treatment."""
