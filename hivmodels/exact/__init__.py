"""Exact arithmetic, on which every proof rests: ratios of polynomials, their signs, balls, and verdicts."""
