"""Which frames of a long movie come at about the price of one.

The library filters a movie in windows, and reads all of a window to denoise any frame of it. So a
call that is broken off at that read tells where the windows lie, and costs next to nothing.
"""

from bisect import bisect_left, bisect_right
from dataclasses import replace
from typing import Any

from .compute import denoise_part
from .lazy import OnDemand, Region, whole, with_part
from .settings import Settings
from .source import Source

_SHORTEST = 16  # frames. Fewer are neighbours of a slice, and each slice has its own price.


class _Read(BaseException):
    """Carries the frames that the library asked for, past any `except Exception`."""


class Windows:
    def __init__(self, source: Source, data: Any, settings: Settings) -> None:
        is_long = isinstance(settings.neighbors, int) and settings.neighbors + 1 >= _SHORTEST
        if settings.repairs_pattern and not is_long:
            settings = replace(settings, preset="fast", neighbors="auto")  # it has these windows
        # A map of σ has the layer's order of axes, and the search for faults reads series too.
        self._settings = replace(
            settings, sigma=None if settings.sigma is None else 1, repair=False
        )
        self._source, self._data = source, data
        self._reads: dict[int, range] = {}

    def frames_with(self, frame: int) -> range:
        """The frames that need no window but those of this one."""
        read = self._read_for(frame)
        if len(read) < _SHORTEST:
            return range(frame, frame + 1)
        first = bisect_left(read, read.start, key=lambda other: self._read_for(other).start)
        stop = bisect_right(read, read.stop, key=lambda other: self._read_for(other).stop)
        return range(min(read.start + first, frame), max(read.start + stop, frame + 1))

    def _read_for(self, frame: int) -> range:
        if frame not in self._reads:
            self._reads[frame] = self._try(frame)
        return self._reads[frame]

    def _try(self, frame: int) -> range:
        source, data, alone = self._source, self._data, range(frame, frame + 1)
        axis = source.stack_axis
        if axis is None or data.shape[axis] < _SHORTEST or not self._settings.uses_neighbors:
            return alone
        stack, shape = source.spatial_axes[-3], list(data.shape)
        shape[axis], shape[stack] = shape[stack], shape[axis]
        shape[-1] -= source.has_alpha

        def watch(region: Region) -> Any:
            if region[stack].stop - region[stack].start > 1:
                raise _Read(range(region[stack].start, region[stack].stop))
            return source.arranged(data)[region]  # a sample of the noise

        arranged = replace(source, has_alpha=False, stack_axis=stack)
        pixel = with_part(whole((1,) * len(shape)), stack, slice(frame, frame + 1))
        try:
            watched = OnDemand(watch, tuple(shape), data.dtype)
            denoise_part(arranged, watched, self._settings, pixel, None)
        except _Read as read:
            frames: range = read.args[0]
            return frames
        return alone
