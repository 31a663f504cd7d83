"""The search for the highest peak of the PyMC density."""
