"""The state at which a model rests, and whether it returns there."""

import numpy as np
from scipy.optimize import brentq

from windstat._core.kernels.status import Status
from windstat._sysid.arrays.expansion import Expansion
from windstat._sysid.arrays.model import Model

_SEARCHED = np.linspace(-10, 10, 201)  # standard deviations of the output


def default_rest_input(mean: float, std: float) -> float:
    """Return zero, as for waves, unless the input stays far from it, as a wind speed may."""
    return 0.0 if abs(mean) <= 3 * std else mean


def settle(model: Model) -> float:
    """Set a model's output at rest, and return the largest pole of its linearisation there.

    A model is marked as unstable if that pole lets disturbances grow, or if it has no equilibrium.
    """
    output = _rest_output(model)
    if output is not None:
        model.rest_output = output
    radius = float(np.abs(np.roots([1, *-Expansion(model).feedback])).max(initial=0))
    if output is None or radius >= 1:
        model.status = Status.UNSTABLE
    return radius


def _rest_output(model: Model) -> float | None:
    """Solve y = F(y, ..., y; rest input) for the root nearest the mean output, if there is one."""

    def drift(outputs: np.ndarray | float) -> np.ndarray:
        return model.basis(model.steady_rows(outputs)) @ model.basis_weights - outputs

    crossings = np.flatnonzero(np.diff(drift(_SEARCHED) > 0))
    if crossings.size == 0:
        return None
    nearest = min(crossings, key=lambda index: abs(_SEARCHED[index : index + 2].sum()))
    low, high = _SEARCHED[nearest : nearest + 2]
    at_low, at_high = drift(low).item(), drift(high).item()
    if at_low * at_high < 0:
        root = brentq(lambda output: drift(output).item(), low, high, xtol=1e-10)
    else:  # The root is within rounding of one end.
        root = low if abs(at_low) < abs(at_high) else high
    return model.output_mean + model.output_std * root
