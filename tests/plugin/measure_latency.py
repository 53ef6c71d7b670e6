"""Print how long the preview and Cancel take in a real viewer. It is not a test.

Run it as `python tests/plugin/measure_latency.py`, under `xvfb-run` if there is no display.
"""

import threading
import time
from statistics import median

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer
from skimage import data


def seconds_until(condition):
    start, loop, timer = time.perf_counter(), QEventLoop(), QTimer()
    timer.timeout.connect(lambda: condition() and loop.quit())
    timer.start(5)
    loop.exec()
    return time.perf_counter() - start


def pause(seconds):
    end = time.perf_counter() + seconds
    seconds_until(lambda: time.perf_counter() > end)


def is_idle():
    return not any(thread.name.startswith("napari-nlh") for thread in threading.enumerate())


def noisy(clean):
    return np.random.default_rng(0).normal(clean, 15).clip(0, 255).astype(np.uint8)


def measure_preview(viewer, widget, name, image):
    viewer.add_image(image)
    pause(0.5)
    viewer.reset_view()
    widget.preview_box.value = True
    first = seconds_until(lambda: not widget.preview.busy)
    shown, drafts, finals = [], [], []
    assert viewer.layers[-1].data.shape.count(512) == 2, widget.preview_note.value
    viewer.layers[-1].events.data.connect(lambda: shown.append(time.perf_counter()))
    for strength in (0.8, 0.9, 1.1, 1.2, 1.0):
        pause(0.3)
        shown.clear()
        start = time.perf_counter()
        widget.form.strength.value = strength
        seconds_until(lambda: not widget.preview.busy)
        drafts.append(shown[0] - start)
        finals.append(shown[-1] - start)
    print(
        f"Preview, {name}: {first:.2f} s when switched on; after a change of strength, "
        f"{median(drafts):.2f} s to the first picture and {median(finals):.2f} s to the last"
    )
    widget.preview_box.value = False
    viewer.layers.clear()


def measure_cancel(viewer, widget, name, image):
    viewer.add_image(image)
    pause(0.5)
    for delay in (0.05, 0.5, 1.5, 2.5, 4.0):
        widget.run_button.native.click()
        pause(delay)
        widget.cancel_button.native.click()
        ready = seconds_until(lambda: not widget.busy)
        idle = ready + seconds_until(is_idle)
        print(f"Cancel, {name}, at {delay} s: ready in {ready:.2f} s, idle in {idle:.2f} s")
    viewer.layers.clear()


def main():
    viewer = napari.Viewer()
    viewer.window.resize(1300, 850)
    _, widget = viewer.window.add_plugin_dock_widget("napari-nlh", "Denoise")
    grey, colour = data.camera(), data.astronaut()
    measure_preview(viewer, widget, "grey", noisy(grey))
    measure_preview(viewer, widget, "colour", noisy(colour))
    measure_preview(viewer, widget, "stack", noisy(np.tile(grey, (16, 1, 1))))
    measure_cancel(viewer, widget, "40 × 1024 × 1024", noisy(np.tile(grey, (40, 2, 2))))
    measure_cancel(viewer, widget, "3072 × 4096 colour", noisy(np.tile(colour, (6, 8, 1))))
    viewer.close()


if __name__ == "__main__":
    main()
