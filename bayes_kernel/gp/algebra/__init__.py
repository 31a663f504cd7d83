"""The likelihood behind the PyMC model, in NumPy and LAPACK."""
