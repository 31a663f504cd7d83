"""Choosing among models and inputs, and averaging over them."""
