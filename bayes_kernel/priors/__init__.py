"""Priors of hyperparameters, and how a part of the model declares its own."""

from bayes_kernel.priors.declaration import Hyperparameter, Part, hyperparameter
from bayes_kernel.priors.densities import Flat, Normal, Prior, Student, Tabulated
from bayes_kernel.priors.domains import POSITIVE, REAL, Domain

__all__ = [
    "POSITIVE",
    "REAL",
    "Domain",
    "Flat",
    "Hyperparameter",
    "Normal",
    "Part",
    "Prior",
    "Student",
    "Tabulated",
    "hyperparameter",
]
