"""The LS-SVM in PyMC. `LSSVM` is a component for any `pm.Model`, like `pm.gp.Marginal`."""

# First, because it imports ArviZ quietly before PyMC does.
from bayes_kernel.gp import compat  # noqa: F401
from bayes_kernel.gp.component import LSSVM

__all__ = ["LSSVM"]
