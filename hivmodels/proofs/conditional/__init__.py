"""Theorems of the form "for all values, if … then …". This is trusted code, and searches for nothing."""
