"""One cell's input and output, ready for training."""

from functools import cached_property

import numpy as np

from windstat._core.kernels.status import Status
from windstat._sysid.arrays.timeline import Lags, Timeline, padded


class Record:
    """Two series on a timeline, and the `steps` at which they have a complete lag window."""

    def __init__(
        self, lags: Lags, timeline: Timeline, inputs: np.ndarray, outputs: np.ndarray
    ) -> None:
        self.lags, self.timeline, self.inputs, self.outputs = lags, timeline, inputs, outputs
        slots = timeline.slots(lags.span)
        self._inputs = padded(inputs, slots, lags.span)
        self._outputs = padded(outputs, slots, lags.span)
        self.steps = lags.complete_steps(self._inputs, self._outputs)

    @property
    def counts(self) -> dict[str, int]:
        """The windows that can be used, and the steps that cannot."""
        missing = np.isnan(self.inputs) | np.isnan(self.outputs)
        infinite = (np.isinf(self.inputs) | np.isinf(self.outputs)) & ~missing
        return {
            "count": self.steps.size,
            "missing_count": int(missing.sum()),
            "excluded_count": int(infinite.sum()),
        }

    @property
    def status(self) -> Status:
        """Whether a model can be trained, or why not."""
        if not (np.isfinite(self.inputs) & np.isfinite(self.outputs)).any():
            return Status.NO_DATA
        if self.steps.size < self.lags.fewest_windows:
            return Status.TOO_FEW_SAMPLES
        return Status.OK if all(np.ptp(series) > 0 for series in self._used) else Status.CONSTANT

    @cached_property
    def scaling(self) -> dict[str, float]:
        """The means and standard deviations that standardise the two series."""
        inputs, outputs = self._used
        return {
            "input_mean": inputs.mean(),
            "input_std": inputs.std(),
            "output_mean": outputs.mean(),
            "output_std": outputs.std(),
        }

    @cached_property
    def standard_inputs(self) -> np.ndarray:
        """The standardised input, padded with NaN."""
        return (self._inputs - self.scaling["input_mean"]) / self.scaling["input_std"]

    @cached_property
    def standard_outputs(self) -> np.ndarray:
        """The standardised output, padded with NaN."""
        return (self._outputs - self.scaling["output_mean"]) / self.scaling["output_std"]

    def windows(self, steps: np.ndarray) -> np.ndarray:
        """Return the standardised (step, regressor) matrix of the paper's equation 5."""
        past, is_output = steps[:, None] - self.lags.lag, self.lags.is_output
        return np.hstack(
            [self.standard_outputs[past[:, is_output]], self.standard_inputs[past[:, ~is_output]]]
        )

    def random_steps(self, size: int) -> np.ndarray:
        """Draw the same steps every time. Even spacing could lock on to a periodic input."""
        return np.sort(np.random.default_rng(0).permutation(self.steps)[:size])

    def candidate_steps(self, size: int) -> np.ndarray:
        """Draw steps, and add those of the largest swings, which a draw is likely to miss."""
        inputs, outputs = self.standard_inputs[self.steps + self.lags.lead], self.standard_outputs
        swing = inputs**2 + outputs[self.steps] ** 2
        largest = self.steps[np.argsort(-swing, kind="stable")[: size // 4]]
        return np.union1d(self.random_steps(size), largest)

    @property
    def _used(self) -> tuple[np.ndarray, np.ndarray]:
        return self._inputs[self.steps + self.lags.lead], self._outputs[self.steps]
