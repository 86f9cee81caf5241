"""Akinyemi, Ibrahim, Dago and Bakare (2015): staged progression with counselling, condoms and treatment."""
