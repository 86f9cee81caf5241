"""Oguntolu, Olayiwola and Bello (2015): counselling and antiretroviral therapy in three compartments."""
