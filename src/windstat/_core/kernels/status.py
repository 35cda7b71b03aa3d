"""Why a cell has no result. The numbers are stored in files, so they never change."""

from enum import IntEnum


class Status(IntEnum):
    """Outcome for one cell. Kernels use ``Status.OK.value``."""

    OK = 0
    NO_DATA = 1
    TOO_FEW_SAMPLES = 2
    CONSTANT = 3
    ALL_CALM = 4
    NOT_CONVERGED = 5
    OUT_OF_RANGE = 6
    UNSTABLE = 7
    DIVERGED = 8
