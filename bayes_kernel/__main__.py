"""`python -m bayes_kernel` is the command `bayes-kernel`."""

from bayes_kernel.cli import main

if __name__ == "__main__":
    main()
