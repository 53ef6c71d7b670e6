"""What each preset runs: its passes, with their geometry and their limits."""

from dataclasses import dataclass, replace

from ._core.passes import Step
from ._preset import Preset

TUNING = dict(level0=1.6, level1=.6, level2=.8, f0=0.1, f1=0.2, left=0.6, floor=.7, peak_w=1., peak_h=0.85,
  flat=.15, excuse=.1, excuse0=.7, wslope=.3, white=.5, best=.25, err_w=.04, err_c=.2, doubt_w=5., doubt_c=2., ev_line=10., ev_curve=25., stiff=30.,
  q_luma=.1, q_chroma=.5, g_luma=.4, g_chroma=2., p_luma=.6, p_chroma=.33, t0=.08, t1=.2, slope=1.3, slope2=.5, harmless=.01, c0=1.4, c1=1.2, c2=1., c3=1., sloped=.05, shrink=1.5, shrink0=.03)

LONGEST_SLAB = 8  # Longer ones gain little, and their blocks would have to be small.


@dataclass(frozen=True)
class Stage:
    """One pass. Its limits are thresholds, or the σ of the Wiener filter, in units of the noise."""

    step: Step
    haar_limit: float
    cosine_limit: float = 0.0
    first_haar: float = 1.0
    keep: float = 0.0  # the share of the last estimate that stays in this one
    drops_finest_band: bool = False  # the second of the paper's two thresholds, equation 7


@dataclass(frozen=True)
class Recipe:
    """The passes for white noise, and for each level of the pyramid under correlated noise."""

    white: tuple[Stage, ...]
    correlated: tuple[Stage, ...] = ()  # With none, all noise is taken to be white.
    levels: int = 3
    slab: int = 4  # slices, unless the caller says otherwise
    keeps_means: bool = True

    def reach(self, is_correlated: bool) -> int:
        """Pixels beyond which one has next to no say in another's result."""
        has_pyramid = is_correlated and bool(self.correlated)
        stages = self.correlated if has_pyramid else self.white
        return (4 if has_pyramid else 2) * max(s.step.radius + s.step.patch_size for s in stages)


def published_recipe(preset: Preset) -> Recipe:
    """The paper's two stages, on one scale, with no step of ours."""
    hard = Step(
        wiener=False,
        patch_size=preset.patch_size,
        patches_per_group=preset.patches_per_group,
        rows_per_group=preset.pixels_per_group,
        radius=preset.window_size // 2,
        spacing=min(preset.step, preset.patch_size),
        patch_mix=0.8,  # The authors' scripts search on this mix.
        row_mix=0.8,
        input_mix=preset.mix,
    )
    wiener = Step(
        wiener=True,
        patch_size=preset.wiener_patch_size,
        patches_per_group=preset.wiener_patches_per_group,
        rows_per_group=preset.wiener_pixels_per_group,
        radius=preset.wiener_window_size // 2,
        spacing=min(preset.wiener_step, preset.wiener_patch_size),
        patch_mix=0.8,
        row_mix=1.0,
    )
    first = [
        Stage(replace(hard, phase=k), preset.threshold, drops_finest_band=True)
        for k in range(preset.iterations)
    ]
    second = [Stage(replace(wiener, phase=5 * k), 0.5) for k in range(preset.wiener_iterations)]
    return Recipe((*first, *second), slab=1, keeps_means=False)


_H1 = Stage(Step(False, 8, 16, 2, 7, 6), 2.2)
_H2 = Stage(Step(False, 8, 16, 4, 7, 6, phase=3, cosine_weight=.6, patch_mix=1, row_mix=1, input_mix=.6), 1.3, 1.7)
_W = Stage(Step(True, 12, 32, 4, 15, 10, phase=1, cosine_weight=1, row_step=2, column_step=2, patch_mix=.6, row_mix=1), .4, .7)
_HC = Stage(Step(False, 8, 16, 2, 15, 6, phase=3, cosine_weight=.75), 2.2, 2.8)
_WC = Stage(Step(True, 8, 32, 4, 15, 7, phase=1, cosine_weight=1, row_step=2, column_step=2, patch_mix=.3, row_mix=.8), .3, .7, first_haar=1.35)
RECIPES = {name: Recipe((_H1, _H2, _W), (_HC, _WC)) for name in ("balanced", "fast", "best")}
