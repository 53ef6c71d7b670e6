"""What the user asked for, as plain data that is safe to hand to another thread."""

from dataclasses import dataclass
from typing import Any, Literal

from nlh_cy import NoiseModel, Preset, denoise_nlh

DEFAULTS: dict[str, Any] = dict(denoise_nlh.__kwdefaults__ or {})


@dataclass(frozen=True)
class Settings:
    """The arguments of `denoise_nlh` that do not depend on the image, and the output type."""

    strength: float = DEFAULTS["strength"]
    preset: str | Preset = DEFAULTS["preset"]
    sigma: float | tuple[float, ...] | None = None
    noise: NoiseModel | None = None
    channels: str = DEFAULTS["channels"]
    neighbors: int | str = DEFAULTS["neighbors"]
    workers: int | None = None
    output: Literal["auto", "same", "float"] = "auto"

    @property
    def is_published_method(self) -> bool:
        return self.preset == "paper" or isinstance(self.preset, Preset)

    @property
    def needs_estimate(self) -> bool:
        """Whether `estimate_noise` supplies the noise. The paper's method has its own estimator."""
        return self.sigma is None and self.noise is None and not self.is_published_method

    @property
    def uses_neighbors(self) -> bool:
        return not self.is_published_method if self.neighbors == "auto" else bool(self.neighbors)

    def keywords(self) -> dict[str, Any]:
        """The keywords that `denoise_nlh`, `denoise_region` and `denoise_files` share."""
        return {name: value for name, value in vars(self).items() if name != "output"}
