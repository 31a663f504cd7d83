"""The linear system of level 1 in its exact, fixed-size and iterative forms."""
