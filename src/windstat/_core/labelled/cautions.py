"""Telling the user about the `caution` of a result."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import numpy as np
import xarray as xr

from windstat._core.kernels.status import Caution
from windstat._core.labelled.chunks import is_lazy

_PACKAGE = f"{Path(__file__).parents[2]}{os.sep}"
_silent: ContextVar[bool] = ContextVar("windstat_silent", default=False)
_ADVICE = {
    Caution.MANY_EXCLUDED: "many speeds are impossible and were excluded, so the rest may be "
    "biased. Check the unit, and pass units= if it is not m/s",
    Caution.FEW_DIRECTIONS: "many speeds have no direction, so all that depends on direction "
    "rests on the others. Check the vane",
    Caution.UNEVEN_STEPS: "the time step changes, so densely sampled periods count for too much. "
    "Pass weights='duration'",
    Caution.NEAR_ZERO_SPEEDS: "many speeds are almost zero, as calms are after packing, and they "
    "distort the fit. Pass calm=0.01",
    Caution.COARSE_ROUNDING: "the speeds are rounded or cut off coarsely for so light a wind, "
    "which biases the fit. Use the likelihood with resolution='auto'",
    Caution.COARSE_GRID: "the speeds vary on a finer scale than the grid, so probabilities are "
    "approximate. Pass a finer resolution=",
    Caution.OVERFLOW: "speeds above the last bin were put into it, which understates them. Pass a "
    "higher max_speed=",
    Caution.CONTRADICTED_DIRECTIONS: "the direction differs from that of the components beside it, "
    "as after averaging an angle. Choose with direction=, or with u= and v=",
    Caution.DOUBTFUL_SHAPE: "the fitted shape is implausible for wind, and rare levels hang on it. "
    "Pass method='penalised', fit a model without a shape, or call extremes()",
    Caution.SEASONAL_GAP: "some seasons were observed far less than others, which biases the "
    "extremes if storms have a season. Use a record of whole years",
    Caution.SHORT_RECORD: "under three years were observed, which may have been stormier or "
    "quieter than the climate. Use a longer record",
    Caution.OUTLYING_STORMS: "the highest storms stand far above the others, as spikes, "
    "thunderstorms or tropical cyclones do. Run check(), and design with the upper end",
    Caution.AVERAGED_VECTORS: "the wind is a field of averaged vectors, whose speeds are too low. "
    "Make it with field(preserve='speed')",
}


class CautionWarning(UserWarning):
    """Some cells of a result have an answer that is to be doubted, as its ``caution`` says."""


def describe_cautions(caution: xr.DataArray | xr.Variable) -> list[str]:
    """Return a sentence for each kind of caution that a computed result has."""
    bits = np.nan_to_num(caution.values).astype(np.int64)
    counts = {kind: np.count_nonzero(bits & kind.value) for kind in Caution if bits.any()}
    return [
        (f"In {count:,} of {bits.size:,} cells, " if bits.size > 1 else "Here ")
        + f"{_ADVICE[kind]} ({str(kind.name).lower()})."
        for kind, count in counts.items()
        if count
    ]


@contextmanager
def unwarned() -> Iterator[None]:
    """Keep quiet, in this thread, about cautions that the caller reports or does not need."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def computed(result: xr.Dataset) -> xr.Dataset:
    """Compute a lazy result, and warn as the call would have in memory."""
    if is_lazy(result["caution"]):
        result = result.compute()
        warn_of_cautions(result["caution"])
    return result


def warn_of_cautions(caution: xr.DataArray | xr.Variable) -> None:
    """Warn once, at the user's own line, if a computed result has any caution."""
    if not _silent.get() and (sentences := describe_cautions(caution)):
        warn_user(" ".join(sentences), CautionWarning)


def warn_user(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause is found."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
