"""The highest samples of a record, and the slots of time in which it was observed."""

import numpy as np

from windstat._core.kernels.compile import kernel
from windstat._core.kernels.samples import MAX_SPEED, is_speed


@kernel
def mark_slots(speed: np.ndarray, edges: np.ndarray, slots: np.ndarray, seen: np.ndarray) -> None:
    """Set the bit of each slot that has a valid speed. Run i of steps lies in ``slots[i]``."""
    for cell in range(len(speed)):
        row, bits = speed[cell], seen[cell]
        for run in range(slots.size):
            for step in range(np.uint64(edges[run]), np.uint64(edges[run + 1])):
                if is_speed(row[step]):
                    bits[np.uint64(slots[run] >> 3)] |= 1 << (slots[run] & 7)
                    break


@kernel
def sum_slots(
    seen: np.ndarray, edges: np.ndarray, month: np.ndarray, years: np.ndarray, observed: np.ndarray
) -> None:
    """Add up the years of the slots whose bits are set, by cell and month."""
    for cell in range(len(seen)):
        bits = seen[cell]
        for run in range(month.size):
            slot, count = edges[run], 0
            while slot < edges[run + 1]:
                byte = bits[slot >> 3]
                is_full = byte == 255 and slot & 7 == 0 and slot + 8 <= edges[run + 1]
                count += 8 if is_full else (byte >> (slot & 7)) & 1
                slot += 8 if is_full else 1
            observed[cell, month[run]] += count * years[run]


@kernel
def keep_highest(
    speed: np.ndarray,
    sector: np.ndarray,
    time: np.ndarray,
    kept: np.ndarray,
    times: np.ndarray,
    winds: np.ndarray,
) -> None:
    """Put speeds into the heaps on (cell, sector, place), each of which has its lowest first.

    `sector` and `time` have a row for each cell, or one for all. With several sectors, `winds`
    counts the speeds above zero in each.
    """
    sectors, size = kept.shape[1:]
    for cell in range(len(speed)):
        row, own, when = speed[cell], sector[cell % len(sector)], time[cell % len(time)]
        lowest = kept[cell, 0, 0] if sectors == 1 else 0.0
        for step in range(np.uint64(row.size)):
            value = row[step]
            if not lowest < value <= MAX_SPEED:
                continue
            s = own[step]
            winds[cell, s] += 1
            if value <= kept[cell, s, 0]:
                continue
            place, child = np.uint64(0), np.uint64(1)
            while child < size:
                other = min(child + np.uint64(1), np.uint64(size - 1))
                child += np.uint64(kept[cell, s, other] < kept[cell, s, child])
                if kept[cell, s, child] >= value:
                    break
                kept[cell, s, place] = kept[cell, s, child]
                times[cell, s, place] = times[cell, s, child]
                place, child = child, child + child + np.uint64(1)
            kept[cell, s, place], times[cell, s, place] = value, when[step]
            if sectors == 1:
                lowest = kept[cell, 0, 0]
