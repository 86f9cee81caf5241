"""Udoo, Kimbir and Odekunle: two sexes, vaccination and treatment, and an existence proof by Picard's theorem."""
