"""Make docs/images/napari.png: the plugin's fluorescence sample beside its denoised copy.

Without a display: xvfb-run -a -s "-screen 0 1400x900x24" python docs/make_screenshot.py
"""

import os
from pathlib import Path

TARGET = Path(__file__).parent / "images" / "napari.png"


def main() -> None:
    os.environ["NAPARI_CONFIG"] = ""  # napari then neither reads nor saves preferences

    from PIL import Image
    from qtpy.QtTest import QTest

    from napari_nlh.__main__ import open_viewer

    viewer = open_viewer()
    viewer.window.resize(1380, 680)
    widget = viewer.window.dock_widgets["Denoise (NLH Denoiser)"]
    widget.run_button.native.click()
    while widget.busy:
        QTest.qWait(50)
    if len(viewer.layers) != 2:
        raise SystemExit(widget.status.value)
    viewer.canvas.grid.enabled = True
    viewer.canvas.grid.shape = (1, 2)
    QTest.qWait(500)
    viewer.scene.camera.center = (192, 96)
    viewer.scene.camera.zoom = 1.9
    QTest.qWait(500)
    pixels = viewer.screenshot(canvas_only=False, flash=False)
    Image.fromarray(pixels[..., :3]).save(TARGET, optimize=True)
    viewer.close()


if __name__ == "__main__":
    main()
