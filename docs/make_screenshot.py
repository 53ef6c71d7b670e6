"""Make docs/images/napari.png: the plugin's fluorescence sample, split into before and after.

Without a display: xvfb-run -a -s "-screen 0 1366x768x24" python docs/make_screenshot.py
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
    viewer.window.resize(1340, 680)
    widget = viewer.window.dock_widgets["Denoise (NLH Denoiser)"]
    widget.run_button.native.click()
    while widget.busy:
        QTest.qWait(50)
    if len(viewer.layers) != 2:
        raise SystemExit(widget.status.value)
    widget.compare_box.value = True
    viewer.scene.camera.center = (150, 192)
    viewer.scene.camera.zoom = 2.1
    viewer.cursor.position = (4, 104, 286)
    QTest.qWait(500)
    pixels = viewer.screenshot(canvas_only=False, flash=False)
    Image.fromarray(pixels[..., :3]).save(TARGET, optimize=True)
    viewer.close()


if __name__ == "__main__":
    main()
