"""Lone columns that answer to light in a way of their own: dead, or with another gain."""

import numpy as np

from nlh_cy._core.passes import Floats
from .stripes import SHORTEST

# So many times as far from its neighbours as the columns around it, along half of its length
_STANDS_OUT = 3.0
_LONE = 0.02  # of the columns, at most. More are a grid in the scene.
_OTHER_GAIN = 0.15  # A real line adds its light to the scene's, and so has the gain of the rest.


def bad_columns(tile: Floats) -> Floats:
    """What to take off a tile without gaps, so that such columns become their neighbours' mean."""
    found = np.zeros_like(tile)
    if min(tile.shape) < SHORTEST:
        return found
    lines = tile[:: len(tile) // 64 + 1]
    left, own, right = lines[:, :-2], lines[:, 1:-1], lines[:, 2:]
    away = np.median(abs(2 * own - left - right), axis=0)
    padded = np.pad(away, 4, "reflect")
    around = np.median([padded[4 + k :][: len(away)] for k in (-4, -3, -2, 2, 3, 4)], axis=0)
    # One pixel wide, it puts its neighbours half as far off.
    is_peak = away > 1.3 * np.maximum(padded[3:-5], padded[5:-3])
    columns = 1 + np.flatnonzero(is_peak & (away > _STANDS_OUT * around + 1e-6))
    alike = np.count_nonzero(is_peak & (away > away[columns - 1].min(initial=np.inf) / 2))
    for column in columns if alike <= _LONE * tile.shape[1] else ():
        scene, values = (tile[:, column - 1] + tile[:, column + 1]) / 2, tile[:, column]
        # One neighbour against the other: their noise is unrelated, so it does not bias the gain.
        spread = np.cov(tile[:, column - 1], tile[:, column + 1])
        if spread[0, 1] <= 0.5 * spread[0, 0]:
            continue  # The scene is too flat to tell.
        gain = np.cov(scene, values)[0, 1] / spread[0, 1]
        # Several that ignore the scene were drawn in.
        if abs(gain - 1) > _OTHER_GAIN and (gain > 2 * _OTHER_GAIN or len(columns) == 1):
            found[:, column] = values - scene
    return found
