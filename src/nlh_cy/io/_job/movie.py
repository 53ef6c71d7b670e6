"""A streamed movie whose blocks follow each other in time, with each window computed once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlh_cy._arguments import as_volume
from nlh_cy._core.threads import Runner
from nlh_cy._engine.blocks import denoise_blocks, surroundings
from nlh_cy._engine.units import Units
from nlh_cy._engine.volume import Region
from nlh_cy._engine.windows import faded, windows
from nlh_cy._options import Options
from nlh_cy._planning import make_plan
from nlh_cy.io._image.arrays import shape_of


class Movie:
    """Gives what `denoise_region` gives. The pixels have their channels last.

    Windows overlap, so wherever a block ends, the next one begins in a window that it has used.
    """

    def __init__(self, pixels: Any, options: Options, runner: Runner) -> None:
        self._volume = as_volume(pixels, -1)
        self._units = Units.of(pixels.dtype, True)
        self.plan = make_plan(self._volume, options, runner)
        self._kept: list[tuple[Region, NDArray[Any]]] = []

    def denoise(self, region: Region, runner: Runner) -> NDArray[Any]:
        frames, axis = region[-3], len(region) - 3
        result = np.empty((*shape_of(region), self._volume.channels), self._units.dtype)
        spans = [
            span
            for span in windows(self._volume.depth, self.plan.window)
            if span.start < frames.stop and frames.start < span.stop
        ]
        target, done = np.moveaxis(result, axis, 0), 0
        earlier, self._kept = self._kept, []
        for span in runner.each(spans):
            whole = (*region[:-3], span, *region[-2:])
            is_kept = bool(earlier) and earlier[0][0] == whole
            window = earlier.pop(0)[1] if is_kept else self._window(whole, runner)
            if span.stop > frames.stop:
                self._kept.append((whole, window))
            first, stop = max(frames.start, span.start), min(frames.stop, span.stop)
            new = np.moveaxis(window, axis, 0)[first - span.start : stop - span.start]
            place = target[first - frames.start : stop - frames.start]
            shared = max(min(done, stop) - first, 0)
            if shared:
                place[:shared] = faded(
                    place[:shared], new[:shared], 0, first - span.start, done - span.start
                )
            place[shared:], done = new[shared:], span.stop
            del window, new  # before the next one is made
        return result

    def _window(self, region: Region, runner: Runner) -> NDArray[Any]:
        volume = self._volume
        needed = (*region[:-2], *surroundings(region, volume.shape, self.plan)[-2:])
        (pixels,) = volume.load([needed])
        held = volume.window(pixels, needed)
        return denoise_blocks(held, region, self.plan, self._units, runner, is_window=True)
