"""Regression estimators that follow the scikit-learn protocol."""
