"""What each preset runs: its passes, with their geometry and their limits."""

from dataclasses import dataclass, replace
from typing import Any

from ._core.passes import Step
from ._preset import Preset

LONGEST_SLAB = 8  # Longer ones gain little, and their blocks would have to be small.


@dataclass(frozen=True)
class Stage:
    """One pass. Its limits are thresholds, or the σ of the Wiener filter, in units of the noise."""

    step: Step
    haar_limit: float
    cosine_limit: float = 0.0
    first_column: float = 1.0  # factor on the Haar limits of the group's mean patch
    keep: float = 0.0  # the share of the last estimate that stays in this one
    drops_finest_band: bool = False  # the second of the paper's two thresholds, equation 7


@dataclass(frozen=True)
class Recipe:
    """The passes for white noise, and for the levels of the pyramid under correlated noise."""

    white: tuple[Stage, ...]
    finest: tuple[Stage, ...] = ()  # With none, all noise is taken to be white.
    coarse: tuple[Stage, ...] = ()
    slab_white: tuple[Stage, ...] = ()  # for slabs of a stack, if they differ from `white`
    slab: int = 4  # slices, unless the caller says otherwise
    keeps_means: bool = True
    restores_spots: bool = True


def published_recipe(preset: Preset, on_photograph: bool) -> Recipe:
    """The paper's two stages, on one scale."""
    # A camera's noise is assumed high, so its estimates are smooth, and poor guides.
    hard_guide, patch_guide, row_guide = (0.6, 0.0, 0.55) if on_photograph else (0.8, 0.6, 1.0)
    hard = Step(
        wiener=False,
        patch_size=preset.patch_size,
        patches_per_group=preset.patches_per_group,
        rows_per_group=preset.pixels_per_group,
        radius=preset.window_size // 2,
        spacing=min(preset.step, preset.patch_size),
        patch_mix=hard_guide,
        row_mix=hard_guide,
        input_mix=preset.mix,
    )
    wiener = Step(
        wiener=True,
        patch_size=preset.wiener_patch_size,
        patches_per_group=preset.wiener_patches_per_group,
        rows_per_group=preset.wiener_pixels_per_group,
        radius=preset.wiener_window_size // 2,
        spacing=min(preset.wiener_step, preset.wiener_patch_size),
        patch_mix=patch_guide,
        row_mix=row_guide,
    )
    first = [
        Stage(replace(hard, phase=k), preset.threshold, drops_finest_band=True)
        for k in range(preset.iterations)
    ]
    second = [Stage(replace(wiener, phase=5 * k), 0.5) for k in range(preset.wiener_iterations)]
    return Recipe((*first, *second), slab=1, keeps_means=False, restores_spots=False)


def _hard(
    sizes: tuple[int, int, int, int, int],
    limits: tuple[float, ...],
    keep: float = 0.0,
    first_column: float = 1.0,
    wiener: bool = False,
    **options: Any,
) -> Stage:
    """`sizes` are the first five numbers of a `Step`; `limits` the Haar and any cosine limit."""
    haar, cosine = (*limits, 0.0)[:2]
    return Stage(Step(wiener, *sizes, **options), haar, cosine, first_column, keep)


def _again(sizes: tuple[int, int, int, int, int], limit: float, **options: Any) -> Stage:
    """A hard pass on a mix of the last estimate and the noisy image, as in equation 9."""
    usual: dict[str, Any] = {
        "input_mix": 0.6,
        "patch_mix": 0.7,
        "row_mix": 1.0,
        "first_column": 0.85,
    }
    return _hard(sizes, (limit, limit), cosine_weight=0.15, **usual | options)


def _wiener(
    sizes: tuple[int, int, int, int, int], limits: tuple[float, ...], **options: Any
) -> Stage:
    usual: dict[str, Any] = {"wiener": True, "row_mix": 1.0, "column_step": 2}
    return _hard(sizes, limits, **usual | options)


def _staggered(*stages: Stage) -> tuple[Stage, ...]:
    """Shift each pass's grid, so that no two share their seams."""
    return tuple(replace(s, step=replace(s.step, phase=3 * k)) for k, s in enumerate(stages))


# Sizes are the patch's side, patches and rows in a group, the search radius and the spacing.
# Larger groups and radii and smaller spacings and steps buy quality with time. Higher limits
# remove more noise and more detail. A hard pass after the Wiener pass brings back faint spots.

_FAST_WHITE = _staggered(
    _hard((8, 8, 8, 7, 7), (3.0, 2.85), row_step=5, cosine_weight=1.0),
    _wiener((8, 16, 4, 11, 7), (0.6, 0.62), row_step=3, patch_mix=0.45, cosine_weight=1.25),
)
_BALANCED_WHITE = _staggered(
    _hard((8, 8, 4, 3, 7), (2.1, 2.55), row_step=5, cosine_weight=0.25),
    _again((8, 8, 4, 7, 7), 1.8, row_step=2, patch_mix=0.4),
    _wiener((12, 32, 8, 23, 12), (0.5, 0.53), row_step=5, patch_mix=0.45, cosine_weight=0.7),
    _again((8, 16, 8, 15, 7), 1.45, row_step=3, keep=0.45),
)
# A slab's groups serve all its slices, so a wider search is cheap, and its guide is less noisy.
_BALANCED_SLAB = _staggered(
    _hard((8, 8, 4, 3, 7), (1.9, 1.9), row_step=5, cosine_weight=0.25),
    _again((8, 8, 4, 11, 7), 1.8, row_step=2, patch_mix=0.55),
    _wiener(
        (8, 16, 4, 19, 8), (0.5, 0.6), row_step=3, patch_mix=0.15, cosine_weight=0.7, keep=0.15
    ),
    _wiener((8, 32, 4, 35, 8), (0.5, 0.6), row_step=3, cosine_weight=0.7, keep=0.25),
    _again((8, 8, 8, 7, 7), 0.5, row_step=3, row_mix=0.85, input_mix=1.0, keep=0.5),
)
_FULL: dict[str, Any] = {"row_step": 3, "column_step": 1}
_BEST_WHITE = _staggered(
    _hard((12, 8, 4, 3, 8), (1.7, 2.45), row_step=2, cosine_weight=0.3, first_column=0.9),
    _again((12, 16, 4, 7, 9), 1.85, row_step=2, first_column=0.65),
    _wiener(
        (12, 16, 4, 43, 8), (0.53, 0.62), patch_mix=0.45, row_mix=0.85, cosine_weight=0.5, **_FULL
    ),
    _again((8, 16, 4, 23, 5), 1.42, keep=0.4),
    _wiener((8, 32, 4, 47, 5), (0.58, 0.58), patch_mix=0.6, cosine_weight=1.3, keep=0.3, **_FULL),
    _again((8, 8, 4, 19, 6), 0.95, input_mix=1.0, keep=0.55),
)

# Under correlated noise the limits count from the noisiest frequency. Grain looks like detail, so
# the finest level's pilot must be very smooth, and patches are compared on a noisy mix.
_SMOOTH_PILOT = _hard((8, 8, 8, 7, 7), (10, 7), row_step=3, cosine_weight=0.7, first_column=1.3)
_GRAIN: dict[str, Any] = {
    "row_step": 3,
    "column_step": 4,
    "patch_mix": 0.35,
    "row_mix": 0.65,
    "cosine_weight": 3.0,
}
# Between the bands of two levels some grain survives as ripples. A light pass on the estimate
# alone takes them out.
_UNRIPPLE = _hard(
    (8, 8, 2, 3, 7), (0.5, 0.5), row_step=8, cosine_weight=1, input_mix=1, patch_mix=1, row_mix=1
)
_FAST_FINEST = _staggered(
    _hard((8, 4, 4, 3, 7), (10, 7), row_step=5, cosine_weight=0.7),
    _wiener((8, 16, 2, 11, 7), (0.42, 0.95), **_GRAIN),
    _UNRIPPLE,
)
_BALANCED_FINEST = _staggered(
    _SMOOTH_PILOT, _wiener((8, 32, 2, 27, 7), (0.42, 0.95), **_GRAIN), _UNRIPPLE
)
_BEST_FINEST = _staggered(
    _SMOOTH_PILOT,
    _wiener((8, 32, 2, 35, 5), (0.42, 0.95), **_GRAIN),
    _UNRIPPLE,
    _wiener((16, 64, 8, 39, 14), (0.6,), column_step=4, patch_mix=0.4, row_mix=0.8, keep=0.7),
)

# Coarse levels are dense with detail, which the cosine filter would smooth.
_FAST_COARSE = _staggered(
    _hard((6, 8, 4, 7, 6), (2.5,), first_column=0.65),
    _wiener((6, 8, 4, 7, 6), (0.17,), row_mix=0.65),
)
_BALANCED_COARSE = _staggered(
    _hard((8, 16, 8, 19, 7), (2.5,), first_column=0.65),
    _wiener((8, 16, 4, 23, 7), (0.17,), column_step=4, row_mix=0.65),
)
_BEST_COARSE = _staggered(
    _hard((8, 16, 8, 23, 4), (2.5,), first_column=0.65),
    _wiener((8, 32, 4, 23, 4), (0.17,), row_mix=0.65),
)

RECIPES = {
    "fast": Recipe(_FAST_WHITE, _FAST_FINEST, _FAST_COARSE),
    "balanced": Recipe(_BALANCED_WHITE, _BALANCED_FINEST, _BALANCED_COARSE, _BALANCED_SLAB),
    # Its six passes keep faint spots by themselves.
    "best": Recipe(_BEST_WHITE, _BEST_FINEST, _BEST_COARSE, restores_spots=False),
}
