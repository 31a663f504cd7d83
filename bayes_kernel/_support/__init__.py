"""Helpers that know nothing of the model: arrays, limits, settings, threads and files."""
