"""Dealing a record's steps into folds, in blocks that outlast a spell of weather."""

import numpy as np

FOLDS = 4

_DAY = 86_400.0
_BLOCK_DAYS = 3.0
# Faster sampling tells no less than ten-minute means do, and slower no more than daily ones.
_DAYS_PER_SAMPLE = 600 / _DAY, 1.0


def deal_folds(seconds: np.ndarray) -> tuple[np.ndarray, float]:
    """Return each step's fold, and the days that one step stands for.

    Blocks are runs of distinct times in ascending order, so neither gaps nor the order of the
    record matter. A short record gets shorter blocks, so that each fold has two.
    """
    gaps = np.diff(seconds)
    if (gaps > 0).all():
        rank = np.arange(len(seconds))
    else:
        distinct, rank = np.unique(seconds, return_inverse=True)
        gaps = np.diff(distinct[np.isfinite(distinct)])
    days = float(np.median(gaps[:: len(gaps) // 1000 + 1])) / _DAY if gaps.size else 1.0
    block = max(1, min(round(_BLOCK_DAYS / days), (gaps.size + 1) // (2 * FOLDS)))
    return (rank // block % FOLDS).astype(np.uint8), float(np.clip(days, *_DAYS_PER_SAMPLE))
