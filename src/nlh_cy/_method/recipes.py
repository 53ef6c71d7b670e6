"""What each preset runs: its passes, with their geometry and their limits."""

from dataclasses import dataclass
from typing import Any

from nlh_cy._core.passes import Step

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


# The tables' columns, and the fields of `Step` and of `Stage` that they fill.
_SIZES = {
    "patch": "patch_size",
    "group": "patches_per_group",
    "rows": "rows_per_group",
    "radius": "radius",
    "grid": "spacing",
    "lead": "row_step",
    "skip": "column_step",
}
_SHARES = {"weight": "cosine_weight", "find": "patch_mix", "pair": "row_mix", "feed": "input_mix"}
_LIMITS = {"haar": "haar_limit", "mean": "first_column", "cosine": "cosine_limit", "keep": "keep"}


def _passes(table: str) -> tuple[Stage, ...]:
    """One stage a line. Each gets a grid of its own, so that no two share their seams."""
    header, *lines = map(str.split, table.strip().splitlines())
    stages = []
    for number, line in enumerate(lines):
        cells = dict(zip(header, line, strict=True))
        step: dict[str, Any] = {field: int(cells[column]) for column, field in _SIZES.items()}
        step |= {field: float(cells[column]) for column, field in _SHARES.items()}
        limits: dict[str, Any] = {field: float(cells[column]) for column, field in _LIMITS.items()}
        is_wiener = cells["shrink"] == "wiener"
        stages.append(Stage(Step(wiener=is_wiener, phase=3 * number, **step), **limits))
    return tuple(stages)


# Larger groups and radii, and a smaller grid, lead and skip, buy quality with time. Higher limits
# remove more noise and more detail. A hard pass after the Wiener pass brings back faint spots.
_FAST_WHITE = _passes("""
    shrink patch group rows radius grid lead skip haar mean cosine weight find pair feed keep
    hard       8     8    8      7    7    5    1    3    1   2.85      1    0    0    0    0
    wiener     8    16    4     11    7    3    2  0.6    1   0.62   1.25 0.45    1    0    0
""")
_BALANCED_WHITE = _passes("""
    shrink patch group rows radius grid lead skip haar mean cosine weight find pair feed keep
    hard       8     8    4      3    7    5    1  2.1    1   2.55   0.25    0    0    0    0
    hard       8     8    4      7    7    2    1  1.8 0.85    1.8   0.15  0.4    1  0.6    0
    wiener    12    32    8     23   12    5    2  0.5    1   0.53    0.7 0.45    1    0    0
    hard       8    16    8     15    7    3    1 1.45 0.85   1.45   0.15  0.7    1  0.6 0.45
""")
# A slab's groups serve all its slices, so a wider search is cheap, and its guide is less noisy.
_BALANCED_SLAB = _passes("""
    shrink patch group rows radius grid lead skip haar mean cosine weight find pair feed keep
    hard       8     8    4      3    7    5    1  1.9    1    1.9   0.25    0    0    0    0
    hard       8     8    4     11    7    2    1  1.8 0.85    1.8   0.15 0.55    1  0.6    0
    wiener     8    16    4     19    8    3    2  0.5    1    0.6    0.7 0.15    1    0 0.15
    wiener     8    32    4     35    8    3    2  0.5    1    0.6    0.7    0    1    0 0.25
    hard       8     8    8      7    7    3    1  0.5 0.85    0.5   0.15  0.7 0.85    1  0.5
""")
_BEST_WHITE = _passes("""
    shrink patch group rows radius grid lead skip haar mean cosine weight find pair feed keep
    hard      12     8    4      3    8    2    1  1.7  0.9   2.45    0.3    0    0    0    0
    hard      12    16    4      7    9    2    1 1.85 0.65   1.85   0.15  0.7    1  0.6    0
    wiener    12    16    4     43    8    3    1 0.53    1   0.62    0.5 0.45 0.85    0    0
    hard       8    16    4     23    5    1    1 1.42 0.85   1.42   0.15  0.7    1  0.6  0.4
    wiener     8    32    4     47    5    3    1 0.58    1   0.58    1.3  0.6    1    0  0.3
    hard       8     8    4     19    6    1    1 0.95 0.85   0.95   0.15  0.7    1    1 0.55
""")

# Under correlated noise the limits count from the noisiest frequency. Grain looks like detail, so
# the finest level's pilot must be very smooth, and patches are compared on a noisy mix. Between the
# bands of two levels some grain survives as ripples: the third pass takes them out of the estimate.
_FAST_FINEST = _passes("""
    shrink patch group rows radius grid lead skip haar mean cosine weight find pair feed keep
    hard       8     4    4      3    7    5    1   10    1      7    0.7    0    0    0    0
    wiener     8    16    2     11    7    3    4 0.42    1   0.95      3 0.35 0.65    0    0
    hard       8     8    2      3    7    8    1  0.5    1    0.5      1    1    1    1    0
""")
_BALANCED_FINEST = _passes("""
    shrink patch group rows radius grid lead skip haar mean cosine weight find pair feed keep
    hard       8     8    8      7    7    3    1   10  1.3      7    0.7    0    0    0    0
    wiener     8    32    2     27    7    3    4 0.42    1   0.95      3 0.35 0.65    0    0
    hard       8     8    2      3    7    8    1  0.5    1    0.5      1    1    1    1    0
""")
_BEST_FINEST = _passes("""
    shrink patch group rows radius grid lead skip haar mean cosine weight find pair feed keep
    hard       8     8    8      7    7    3    1   10  1.3      7    0.7    0    0    0    0
    wiener     8    32    2     35    5    3    4 0.42    1   0.95      3 0.35 0.65    0    0
    hard       8     8    2      3    7    8    1  0.5    1    0.5      1    1    1    1    0
    wiener    16    64    8     39   14    1    4  0.6    1      0      0  0.4  0.8    0  0.7
""")

# Coarse levels are dense with detail, which the cosine filter would smooth.
_FAST_COARSE = _passes("""
    shrink patch group rows radius grid lead skip haar mean cosine weight find pair feed keep
    hard       6     8    4      7    6    1    1  2.5 0.65      0      0    0    0    0    0
    wiener     6     8    4      7    6    1    2 0.17    1      0      0    0 0.65    0    0
""")
_BALANCED_COARSE = _passes("""
    shrink patch group rows radius grid lead skip haar mean cosine weight find pair feed keep
    hard       8    16    8     19    7    1    1  2.5 0.65      0      0    0    0    0    0
    wiener     8    16    4     23    7    1    4 0.17    1      0      0    0 0.65    0    0
""")
_BEST_COARSE = _passes("""
    shrink patch group rows radius grid lead skip haar mean cosine weight find pair feed keep
    hard       8    16    8     23    4    1    1  2.5 0.65      0      0    0    0    0    0
    wiener     8    32    4     23    4    1    2 0.17    1      0      0    0 0.65    0    0
""")

RECIPES = {
    "fast": Recipe(_FAST_WHITE, _FAST_FINEST, _FAST_COARSE),
    "balanced": Recipe(_BALANCED_WHITE, _BALANCED_FINEST, _BALANCED_COARSE, _BALANCED_SLAB),
    # Its six passes keep faint spots by themselves.
    "best": Recipe(_BEST_WHITE, _BEST_FINEST, _BEST_COARSE, restores_spots=False),
}
