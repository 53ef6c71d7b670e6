"""Look for each fault in a sample."""

from collections.abc import Collection

import numpy as np

from nlh_cy._core.passes import Floats
from nlh_cy._core.threads import Runner
from nlh_cy._planes.masks import filled
from nlh_cy.noise._areas import glimpse
from nlh_cy.noise._curve import Curve
from .columns import bad_columns
from .pattern import pattern_size
from .pixels import count_faulty, without_faulty
from .record import Faults
from .ripple import find_waves
from .stripes import stripe_size
from .tiles import TILE, stripes_and_ripple

_FEWEST_PIXELS = 4  # that are surely faulty. Fewer may be glints.
_IN_FLAT = 0.3  # of them must lie where the scene is flat
_SPOILING_SHARE = 3e-4  # of the pixels. With fewer faulty ones, the flattest areas have none.
_GLANCE = 160  # pixels a side
_LEAST_SIZE = 0.15  # σ. Less is not worth naming.


def find_faults(
    tiles: Floats,
    series: Floats,
    curve: Curve,
    plane_pixels: int,
    insisted: Collection[str],
    runner: Runner,
) -> Faults:
    """In one channel's tiles and in its `series` of frames, all in the units of the curve."""
    steps = _steps(tiles, curve)
    sure, in_flat = count_faulty(steps, curve)
    pixels = 0
    # Glints and texture lie among detail; faults lie anywhere.
    if in_flat >= max(_FEWEST_PIXELS * max(steps.size // plane_pixels, 1), _IN_FLAT * sure):
        pixels = max(round(sure * plane_pixels / steps.size), 1)
        steps = _without_pixels(steps, curve, sure / steps.size)
    crops = _middles(steps, TILE)
    waves = find_waves(crops, "ripple" in insisted) if len(crops) else ()
    waves = tuple(wave for wave in waves if wave[2] > _LEAST_SIZE or "ripple" in insisted)
    for crop in crops if waves else ():
        crop -= stripes_and_ripple(crop, (0, 0), (False, False), waves)
    pattern = pattern_size(_steps(series, curve), "pattern" in insisted, runner)
    sizes = _stripes(crops)
    known = [filled(tile) for tile in steps]
    lines, columns = (
        max(size, *(float(bad_columns(tile.T if way else tile).std()) for tile in known))
        for size, way in zip(sizes, (1, 0), strict=True)
    )
    return Faults(
        pixels,
        (lines * (lines > _LEAST_SIZE), columns * (columns > _LEAST_SIZE)),
        waves,
        pattern * (pattern > _LEAST_SIZE),
        min(pixels / plane_pixels, 1),
    )


def without_spoilers(tiles: Floats, curve: Curve, is_white: bool) -> Floats | None:
    """The tiles without the faults that pass for noise, or None if a glance shows none.

    If the noise was found to be white, no stripes have misled that.
    """
    crops = _steps(_middles(tiles, _GLANCE if is_white else TILE), curve)
    sure, in_flat = count_faulty(crops, curve) if len(crops) else (0, 0)
    if has_pixels := in_flat > max(_SPOILING_SHARE * crops.size, _IN_FLAT * sure):
        crops = _without_pixels(crops, curve, sure / crops.size)
    stripes = (False, False) if is_white else tuple(map(bool, _stripes(crops)))
    if not (has_pixels or any(stripes)):
        return None
    steps = _steps(tiles, curve)
    if has_pixels:
        steps = _without_pixels(steps, curve, sure / crops.size)
    for tile in steps if any(stripes) else ():
        tile -= stripes_and_ripple(filled(tile), (0, 0), stripes, ())
    return np.asarray(steps * np.float32(curve.overall) + np.float32(curve.intensities[0]))


def _steps(tiles: Floats, curve: Curve) -> Floats:
    return (tiles - np.float32(curve.intensities[0])) / np.float32(curve.overall)


def _stripes(crops: Floats) -> tuple[float, float]:
    if not len(crops):
        return 0.0, 0.0
    lines, columns = stripe_size(crops.swapaxes(1, 2)), stripe_size(crops)
    return lines * (lines > _LEAST_SIZE), columns * (columns > _LEAST_SIZE)


def _without_pixels(steps: Floats, curve: Curve, share: float) -> Floats:
    return np.array([without_faulty(tile, curve, share) for tile in steps])


def _middles(tiles: Floats, side: int) -> Floats:
    return np.array(
        [filled(crop) for crop in glimpse(tiles, side) if np.isnan(crop).mean() < 0.2], np.float32
    )
