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
        self._left = self._seen = 0

    def check(self, noisy: Floats, denoised: Floats, runner: Runner) -> None:
        if self._is_wanted:
            left, seen = noise_left(noisy, denoised, runner)
            self._left, self._seen = self._left + left, self._seen + seen

    def report(self) -> None:
        if self._seen >= _LEAST_BLOCKS and self._left > _WORTH_A_WARNING * self._seen:
            warn(
                f"Noise came through in about {round(self._left / self._seen, 1):.0%} of the "
                "image: it is stronger there than the model says. Estimate the noise of this image "
                "or of that part alone, raise strength, or pass sigma as a map."
            )
