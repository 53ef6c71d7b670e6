"""`NoiseModel`: what is known about the noise of an image."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from nlh_cy._disk.drafts import publish
from . import _format
from ._color import Channels
from ._curve import Curve, Doubles
from ._spectrum import is_correlated

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class NoiseModel:
    """The noise of an image, in its intensity units: against intensity, by scale and by channel.

    Get one from `estimate_noise` or `NoiseModel.load`, and pass it to ``denoise_nlh(noise=...)``
    to treat many images alike. It is immutable and can be pickled.

    Examples
    --------
    >>> import numpy as np
    >>> from nlh_cy import NoiseModel, estimate_noise
    >>> photons = np.tile(np.linspace(20, 200, 512), (512, 1))
    >>> model = estimate_noise(3.0 * np.random.default_rng(0).poisson(photons))
    >>> model.gain.round()
    array([3.])
    >>> model.save("noise.json")
    >>> NoiseModel.load("noise.json") == model
    True
    """

    _channels: Channels
    _curves: tuple[Curve, ...]
    # Amplitudes in units of the curves' σ. In colour they are by component, luma first, and the
    # rows stand at the places of the channels that have noise.
    _spectra: tuple[tuple[float, ...], ...]

    @property
    def channels(self) -> Channels:
        """How the channels were read: "color" or "independent"."""
        return self._channels

    @property
    def sigma(self) -> Doubles:
        """The standard deviation of a pixel's noise over the whole image, per channel."""
        return np.array([curve.overall for curve in self._curves])

    @property
    def gain(self) -> Doubles:
        """Per channel, the slope of variance = gain × intensity + offset; NaN if it is no line.

        For photon noise this is the counts per photon. It is 0 for even noise.
        """
        return np.array([curve.gain_and_offset()[0] for curve in self._curves])

    @property
    def offset(self) -> Doubles:
        """Per channel, the variance of that line at intensity 0; NaN if it is no line.

        A camera's pedestal makes it negative.
        """
        return np.array([curve.gain_and_offset()[1] for curve in self._curves])

    def describe(self) -> str:
        """Return a sentence on what kind of noise this is."""
        kinds = {curve.kind for curve in self._curves if curve.overall}
        if not kinds:
            return "No noise was found."
        if kinds == {"constant"}:
            strength = "is equally strong at all intensities"
        elif "curve" in kinds:
            strength = "changes with intensity along a curve, as in processed or clipped images"
        else:
            strength = "grows in variance with intensity, as photon noise does"
        if is_correlated(np.array(self._spectra)):
            return f"The noise {strength}, and is grainy: neighbouring pixels share it."
        return f"The noise {strength}, and is independent from pixel to pixel."

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw variance against intensity and noise against scale, and return the figure.

        Without a `figure` to draw in, a new one is made through pyplot.
        """
        from ._plot import plot_model

        return plot_model(self._channels, self._curves, self._spectra, figure)

    def to_json(self) -> str:
        """Return the text that `save` writes."""
        return _format.write(self._channels, self._curves, self._spectra)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read what `to_json` gave. A broken or newer model raises ValueError."""
        return cls(*_format.read(text))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON. The file appears whole or not at all."""
        with publish(Path(path).resolve(), replace=True) as draft:
            draft.write(self.to_json().encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model that `save` wrote. A broken or newer file raises ValueError."""
        with Path(path).open("rb") as file:
            content = file.read(_format.LARGEST_FILE + 1)
        try:
            return cls.from_json(content)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None

    def __repr__(self) -> str:
        def listed(values: Doubles) -> str:
            return f"[{', '.join(f'{value:.4g}' for value in values)}]"

        parts = [f"sigma={listed(self.sigma)}"]
        if any(curve.kind == "line" for curve in self._curves):
            parts += [f"gain={listed(self.gain)}", f"offset={listed(self.offset)}"]
        parts.append("correlated" if is_correlated(np.array(self._spectra)) else "white")
        if len(self._curves) > 1:
            parts.append(self._channels)
        return f"<NoiseModel {', '.join(parts)}>"
