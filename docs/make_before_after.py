"""Make docs/images/before_after.png: a slice of the plugin's simulated cells, raw and denoised."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps, font_manager
from PIL import Image, ImageDraw, ImageFont

from napari_nlh._samples import fluorescence_stack
from nlh_cy import denoise_nlh

TARGET = Path(__file__).parent / "images" / "before_after.png"
VIEW = np.s_[4, 20:290, 20:370]
GAP = 6  # pixels between the two halves
WHITE = 255  # the palette's last entry; the others are the colormap


def main() -> None:
    ((raw, appearance, _),) = fluorescence_stack()
    low, high = appearance["contrast_limits"]
    halves = {"Raw": raw[VIEW], "NLH": denoise_nlh(raw, preserve_range=True)[VIEW]}
    height, width = raw[VIEW].shape

    picture = Image.new("P", (2 * width + GAP, height), WHITE)
    colors = colormaps[appearance["colormap"]](np.linspace(0, 1, WHITE), bytes=True)[:, :3]
    picture.putpalette([*colors.tobytes(), 255, 255, 255])
    font = ImageFont.truetype(font_manager.findfont("DejaVu Sans:bold"), 15)
    for number, (name, values) in enumerate(halves.items()):
        left = number * (width + GAP)
        shades = np.rint(((values - low) / (high - low)).clip(0, 1) * (WHITE - 1))
        picture.paste(Image.fromarray(shades.astype(np.uint8)), (left, 0))
        ImageDraw.Draw(picture).text((left + 8, height - 24), name, WHITE, font)
    picture.save(TARGET, optimize=True)


if __name__ == "__main__":
    main()
