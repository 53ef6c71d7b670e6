"""What a user does with the widgets, and images to do it to."""

import threading

import numpy as np
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QFileDialog, QLineEdit

from nlh_cy import denoise_nlh

LONG_WAIT = 120_000  # milliseconds; only a test that fails waits this long
SIGMA = 10.0


def clean_image(shape):
    y, x = np.indices(shape[-2:])
    return np.broadcast_to(120 + 50 * np.sin(y / 9) * np.cos(x / 13), shape)


def noisy_image(shape=(64, 80), dtype=np.float32, seed=0):
    noisy = np.random.default_rng(seed).normal(clean_image(shape), SIGMA)
    return noisy.astype(dtype)


def noisy_colour(channels=3):
    return np.moveaxis(noisy_image((channels, 64, 80), np.uint8), 0, -1)


def slow_image():
    """So much work that a run cannot end before the test has acted. It takes no memory."""
    return np.broadcast_to(noisy_image((512, 512), np.uint8), (60, 512, 512))


def library_result(image, **keywords):
    return denoise_nlh(image, **{"preset": "fast", "preserve_range": True, **keywords})


def assert_matches(part, expected):
    """A region or a tile agrees with the whole result to a small fraction of the noise."""
    assert part.shape == expected.shape
    error = np.asarray(part, float) - expected
    assert np.sqrt(np.mean(error**2)) < 0.01 * SIGMA
    assert np.abs(error).max() < 0.2 * SIGMA


def menu_action(menu, *titles):
    menu.aboutToShow.emit()
    [action] = [each for each in menu.actions() if each.text().replace("&", "") == titles[0]]
    return menu_action(action.menu(), *titles[1:]) if titles[1:] else action


def press(button):
    assert button.native.isVisible() and button.native.isEnabled()
    button.native.click()


def is_in_view(control):
    """Wholly, without scrolling."""
    native = control.native
    return native.isVisible() and native.visibleRegion().boundingRect() == native.rect()


def wait_for(worker, qtbot):
    qtbot.waitUntil(lambda: not worker.busy, timeout=LONG_WAIT)


def run(widget, qtbot):
    press(widget.run_button)
    wait_for(widget, qtbot)


def start_and_see_progress(widget, qtbot):
    press(widget.run_button)
    bar = widget.progress.bar
    qtbot.waitUntil(lambda: bar.max > 0 and bar.value > 0, timeout=LONG_WAIT)
    assert bar.native.isVisible()


def wait_for_threads(qtbot):
    def all_ended():
        return not any(thread.name.startswith("napari-nlh") for thread in threading.enumerate())

    qtbot.waitUntil(all_ended, timeout=LONG_WAIT)


def close_docks(viewer, qtbot):
    for widget in list(viewer.window.dock_widgets.values()):
        widget.native.parent().destroyOnClose()  # the × in its title bar
    wait_for_threads(qtbot)


def press_and_choose_file(button, path):
    """Press a button, and type a path into the dialog that it opens."""

    def answer():
        dialog = QApplication.activeModalWidget()
        if isinstance(dialog, QFileDialog):
            timer.stop()
            dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
            dialog.accept()

    timer = QTimer()
    timer.timeout.connect(answer)
    timer.start(10)
    press(button)
