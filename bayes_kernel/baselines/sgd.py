"""The inner loop of back-propagation, compiled."""

import numpy as np
from numba import njit

from bayes_kernel._support.arrays import Array


@njit(cache=True, nogil=True)
def descend(X: Array, y: Array, rates: Array, order: Array, hidden: Array, output: Array) -> None:
    """One gradient step on ½ (y − f)² for each row in `order`, at that row's rate, in place.

    `hidden` is (units, inputs + 1) and `output` is (units + 1,). Each ends with its bias.
    """
    n_units, n_inputs = len(hidden), X.shape[1]
    activity = np.empty(n_units)
    for row in order:
        forecast = output[n_units]
        for unit in range(n_units):
            total = hidden[unit, n_inputs]
            for k in range(n_inputs):
                total += hidden[unit, k] * X[row, k]
            activity[unit] = 1 / (1 + np.exp(-total))
            forecast += output[unit] * activity[unit]
        step = rates[row] * (y[row] - forecast)
        output[n_units] += step
        for unit in range(n_units):
            back = step * output[unit] * activity[unit] * (1 - activity[unit])
            output[unit] += step * activity[unit]
            hidden[unit, n_inputs] += back
            for k in range(n_inputs):
                hidden[unit, k] += back * X[row, k]
