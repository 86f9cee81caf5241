"""Formulas as users type them: parsing, evaluating, writing out names, and printing."""
