"""Figures, tables, pages and terminal text."""
