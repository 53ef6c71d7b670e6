"""Denoise many frames, or bands, together, and tell place by place how well that went."""

from dataclasses import dataclass

import numpy as np

from nlh_cy._core.passes import Floats, Origin
from nlh_cy._core.sweep import BLOCK
from nlh_cy._core.threads import Runner
from nlh_cy._method.filter import block_amplitudes, filter_planes
from nlh_cy._method.recipes import Recipe
from nlh_cy._planes.cells import blur, cell_sizes, cell_sums, to_pixels
from nlh_cy._planes.masks import Mask
from nlh_cy.noise._curve import Doubles
from .eigenimages import fit_eigenimages
from .motion import Motion
from .residual import excess_power, take_events
from .wiener import wiener_in_time

# Of the result, for bands and for frames. Eigenimages alone are better if the truth is of low rank.
_WIENER_SHARES = (0.2, 0.5)
# A fit's weight against the slabs falls from 1 to 0 between two excess powers of its residual. The
# third figure is added for a mixture in every frame. Lower ones call for the slower slabs sooner.
_STRICT, _LENIENT = np.array([0.6, 2.0, 5.0]), np.array([2.0, 2.4, 16.0])
_LENIENCE_BY_FRAMES = ([20, 64], [0.0, 1.0])  # On a short movie, a blend beats the fit alone.


@dataclass(frozen=True)
class Frames:
    """How to treat one component of a movie, with noise of the `spectrum` times the `level`."""

    spectrum: Doubles  # as measured
    strength: float
    level: Floats | None  # by frame, line and column
    recipe: Recipe
    origin: Origin
    motion: Motion | None
    is_time: bool

    def denoise(self, frames: Floats, runner: Runner) -> tuple[Floats, Floats]:
        """Return the frames denoised, and by pixel the weight that this deserves."""
        # In the fit the noise of coarse scales counts as 1.
        unit = np.float32(self.spectrum[2:].max())
        by_frame, by_place = _separated(self.level, frames.shape)
        by_frame *= unit
        with runner.part(0.9):
            if motion := self.motion:
                fitted, ranks = self._fit_moving(frames, motion, by_frame, by_place, runner)
            else:
                fitted, ranks = self._fit(frames, None, by_frame, by_place, self.origin, runner)
        residual = frames - fitted
        residual /= by_frame
        for index, event in take_events(residual, fitted, by_frame, runner).items():
            fitted[index] += event * by_frame[index]
        excess = excess_power(residual, float(unit / max(self.spectrum[-1], 1e-3 * unit)), runner)
        *span, per_rank = self._limits(len(frames))
        if self.is_time:
            excess += per_rank * ranks
        if self.strength < 1:  # A fit has no threshold to lower.
            fitted += np.float32(1 - self.strength) ** 2 * (frames - fitted)
        return fitted, np.interp(excess, span, (1, 0)).astype(np.float32)

    def _limits(self, count: int) -> Doubles:
        lenience = np.interp(count, *_LENIENCE_BY_FRAMES) if self.is_time else 1
        return np.asarray(_STRICT + lenience * (_LENIENT - _STRICT))

    def _fit_moving(
        self, frames: Floats, motion: Motion, by_frame: Floats, by_place: Floats, runner: Runner
    ) -> tuple[Floats, Floats]:
        with runner.part(0.1):
            aligned = motion.align(frames, runner)
        seen = np.array([motion.seen(index) for index in range(len(frames))])
        rims = [
            (rim, whole - rim - side)
            for rim, whole, side in zip(motion.rim, aligned.shape[1:], motion.shape, strict=True)
        ]
        origin = self.origin[0] - motion.rim[0], self.origin[1] - motion.rim[1]
        with runner.part(0.9):
            fit, ranks = self._fit(
                aligned, seen, by_frame, np.pad(by_place, rims, "edge"), origin, runner
            )
        fitted = np.empty_like(frames)
        for index in runner.each(range(len(frames))):
            fitted[index] = motion.put_back(fit[index], index, runner)
        return fitted, ranks[rims[0][0] : -rims[0][1], rims[1][0] : -rims[1][1]]

    def _fit(
        self,
        frames: Floats,
        seen: Mask | None,
        by_frame: Floats,
        by_place: Floats,
        origin: Origin,
        runner: Runner,
    ) -> tuple[Floats, Floats]:
        spectra = self.spectrum[None] / self.spectrum[2:].max() * self.strength
        mean = still = np.zeros(frames.shape[1:], np.float32)
        if self.is_time:
            mean, precision = _weighted_mean(frames, seen, by_frame[:, 0, 0] ** -2)
            with runner.part(0.1):
                level = np.asarray(by_place / np.sqrt(precision), np.float32)
                still = filter_planes(mean[None], spectra, level, self.recipe, origin, runner)[0]
        # Only what changes is divided by the level, so the level's edges are not printed into it.
        changing = frames - mean
        changing /= by_frame
        changing /= by_place
        if seen is not None:
            changing *= seen

        def denoise(plane: Floats, own: Runner) -> Floats:
            return np.asarray(
                filter_planes(plane[None], spectra, None, self.recipe, (0, 0), own)[0]
            )

        with runner.part(0.5):
            fit, ranks = fit_eigenimages(changing, origin, denoise, self.is_time, runner)
        ranks = to_pixels(blur(cell_sums(ranks) / cell_sizes(ranks.shape), 2), ranks.shape)
        # No frame can be fitted if the mixtures alone use up all the excess that is allowed.
        _, most, per_rank = self._limits(len(frames))
        if not self.is_time or 1 + per_rank * ranks.min() < most:
            sigmas = block_amplitudes(spectra, BLOCK)[0]
            wiener_in_time(changing, fit, _WIENER_SHARES[self.is_time], sigmas, origin, runner)
        fit *= by_place
        fit *= by_frame
        fit += still
        return fit, ranks


def _weighted_mean(frames: Floats, seen: Mask | None, weights: Floats) -> tuple[Floats, Floats]:
    """The mean frame, and by pixel the sum of the weights in it."""
    if seen is None:
        totals = np.full(frames.shape[1:], weights.sum(), np.float32)
        return np.tensordot(weights, frames, 1) / totals, totals
    totals = np.einsum("t,tyx->yx", weights, seen)
    sums = np.einsum("t,tyx,tyx->yx", weights, seen, frames)
    # What no frame shows is never put back, but is some patch's neighbour.
    least = weights.min()
    return np.where(totals > 0, sums / np.maximum(totals, least), frames[0]), np.maximum(
        totals, least
    )


def _separated(level: Floats | None, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """A factor for each frame and one for each place, which is steadier than the level itself."""
    if level is None:
        return np.ones((shape[0], 1, 1), np.float32), np.ones(shape[1:], np.float32)
    by_frame = np.median(level[:, ::4, ::4], axis=(1, 2), keepdims=True)
    # A dropped frame has no noise, and must not outweigh the others.
    by_frame = np.maximum(by_frame, 0.2 * np.median(by_frame) + 1e-6)
    by_place = np.median((level / by_frame)[:: len(level) // 32 + 1], axis=0)
    return by_frame, np.maximum(by_place, 1e-3)
