"""The command `bayes-kernel`. Its modules import the numerical stack only inside functions."""

from bayes_kernel.cli.app import main

__all__ = ["main"]
