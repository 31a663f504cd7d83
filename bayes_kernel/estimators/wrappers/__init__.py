"""Regressors that weigh or drop the rows of an LS-SVM."""
