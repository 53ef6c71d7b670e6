"""Lines and columns that only repeat the one before, as in an enlarged export."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .masks import Mask


def distinct_lines(planes: Iterable[NDArray[Any]], most: int) -> tuple[Mask, Mask]:
    """Mark the lines, and the columns, to keep. Runs of more than `most` are padding, and stay."""
    differ: list[Any] = [False, False]
    for plane in planes:
        for axis, lines in enumerate((plane, plane.T)):
            differ[axis] |= ((lines[1:] > lines[:-1]) | (lines[1:] < lines[:-1])).any(axis=1)
    kept = []
    for each in differ:
        firsts = np.concatenate([[True], each])
        runs = np.cumsum(firsts) - 1
        kept.append(firsts | (np.bincount(runs)[runs] > most))
    return kept[0], kept[1]
