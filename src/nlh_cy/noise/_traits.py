"""What a channel's noise has besides its curve and its spectrum."""

from dataclasses import dataclass

WIDEST_BLUR = 16
MOST_REPEATS = 8
MOST_FRINGES = 6


@dataclass(frozen=True)
class Traits:
    # The noise has a level that depends on the place or the slice. That level belongs to the
    # image and not to the instrument, so it is measured anew in whatever is denoised.
    varies: bool = False
    # White noise went through a filter along each axis: its gain at the 8 frequencies of a block,
    # down the columns and along the lines.
    bleed: tuple[tuple[float, ...], ...] = ()
    # Photons are so few that dim places get a Gaussian blur of this σ, in pixels.
    blur: float = 0.0
    # The image was enlarged by repeating each line or column up to this often.
    repeats: int = 1
    # The scene has fringes, which are no noise however faint: cycles a pixel, down and across.
    fringes: tuple[tuple[float, ...], ...] = ()

    def describe(self) -> list[str]:
        sentences = []
        if self.varies:
            sentences.append("Its level varies by place or by slice, and is followed.")
        if self.bleed:
            down, across = (gains[-1] < 0.9 for gains in self.bleed)
            way = (
                "both ways" if down == across else "down the columns" if down else "along the lines"
            )
            sentences.append(f"It is smeared {way}, as by a slow scan or by interpolation.")
        if self.blur:
            sentences.append("Photons are so few that dim places can only be blurred.")
        if self.repeats > 1:
            sentences.append(
                f"The image was enlarged by repeating pixels up to {self.repeats} times."
            )
        if self.fringes:
            sentences.append("Fine fringes were seen, and their contrast is kept.")
        return sentences
