"""The check after the fact: did noise come through?"""

from nlh_cy._core.passes import Floats
from nlh_cy._core.threads import Runner
from nlh_cy.noise._level import noise_left
from nlh_cy.noise._warning import warn

_WORTH_A_WARNING = 0.1  # of what was looked at
_LEAST_BLOCKS = 100


class Leftover:
    """Adds up over the planes of a call. Unless it `is_wanted`, it does nothing."""

    def __init__(self, is_wanted: bool) -> None:
        self._is_wanted = is_wanted
        self._counts = [(0, 0)]  # Threads may append to a list at once.

    def check(self, noisy: Floats, denoised: Floats, runner: Runner) -> None:
        if self._is_wanted:
            self._counts.append(noise_left(noisy, denoised, runner))

    def report(self) -> None:
        left, seen = map(sum, zip(*self._counts, strict=True))
        if seen >= _LEAST_BLOCKS and left > _WORTH_A_WARNING * seen:
            warn(
                f"Noise came through in about {round(left / seen, 1):.0%} of the "
                "image: it is stronger there than the model says. Estimate the noise of this image "
                "or of that part alone, raise strength, or pass sigma as a map."
            )
