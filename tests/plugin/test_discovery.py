"""How napari finds the plugin, and what a new user meets first."""

import os
import subprocess
import sys
from importlib.resources import files

import numpy as np
import pytest
from qtpy import QtWidgets

from plugin.driving import LONG_WAIT, menu_action, noisy_image, press, run

WIDGETS = ["Denoise", "Estimate noise", "Batch"]


def python(*arguments, **keywords):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **keywords)


def test_manifest_is_valid_and_its_commands_import():
    manifest = str(files("napari_nlh") / "napari.yaml")
    result = python("-c", "from npe2.cli import main; main()", "validate", "--imports", manifest)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "valid!" in result.stdout


def test_discovery_imports_nothing_heavy():
    code = (
        "import sys, npe2, napari_nlh, napari_nlh._reader;"
        "print(npe2.PluginManifest.from_distribution('napari-nlh').display_name);"
        "print({'nlh_cy', 'numpy', 'napari', 'qtpy', 'matplotlib'} & set(sys.modules))"
    )
    assert python("-c", code).stdout.splitlines() == ["NLH Denoiser", "set()"]


def test_opening_a_widget_does_not_wait_for_dask_or_the_denoiser():
    code = (
        "import sys, napari_nlh._denoise_widget, napari_nlh._noise_widget;"
        "print({'dask.array', 'nlh_cy._planning', 'nlh_cy.io'} & set(sys.modules))"
    )
    assert python("-c", code).stdout.strip() == "set()"


@pytest.mark.parametrize(("menu", "name"), [("Filter", "Denoise"), ("Measure", "Estimate noise")])
def test_layers_menu_opens_a_widget_and_never_hides_it(viewer, menu, name):
    title = f"{name} (NLH Denoiser)"
    for _ in range(2):
        menu_action(viewer.window.layers_menu, menu, title).trigger()
        [widget] = viewer.window.dock_widgets.values()
        assert widget.run_button.text == name and widget.native.isVisible()
    menu_action(viewer.window.plugins_menu, "NLH Denoiser", title).trigger()
    assert list(viewer.window.dock_widgets.values()) == [widget]


@pytest.mark.parametrize(
    "title, dtype",
    [
        ("Low-light fluorescence stack (simulated)", np.uint16),
        ("Photograph (simulated noise)", np.uint8),
    ],
)
def test_samples_open_from_the_menu_and_are_named_simulated(viewer, title, dtype):
    menu_action(viewer.window.file_menu, "Open Sample", "NLH Denoiser", title).trigger()
    [layer] = viewer.layers
    assert "simulated" in layer.name
    assert layer.data.ndim == 3
    assert layer.dtype == dtype


@pytest.mark.parametrize("name", WIDGETS)
def test_every_control_has_a_tooltip(open_widget, name):
    kinds = ("QAbstractButton", "QComboBox", "QLineEdit", "QAbstractSpinBox", "QSlider")
    native = open_widget(name).native
    controls = [each for kind in kinds for each in native.findChildren(getattr(QtWidgets, kind))]

    def tooltip(control):  # Qt shows the parent's if a part has none
        return control is not None and (control.toolTip() or tooltip(control.parentWidget()))

    assert len(controls) > 5
    assert [control for control in controls if not tooltip(control)] == []


def test_only_strength_and_quality_are_in_view_at_first(viewer, denoise):
    viewer.add_image(np.zeros((3, 8, 8)))
    options = denoise.form
    folded = [
        *(options.noise_source, options.channels, options.neighbors, options.workers),
        *(denoise.picker.stack_axis, denoise.output, options.paper.method),
    ]
    assert options.strength.native.isVisible() and options.quality.native.isVisible()
    assert not any(control.native.isVisible() for control in folded)
    press(denoise.more.heading)
    assert all(control.native.isVisible() for control in folded)


@pytest.mark.parametrize("name", WIDGETS[:2])
def test_without_a_suitable_layer_the_widget_says_what_to_do(viewer, open_widget, qtbot, name):
    widget = open_widget(name)
    assert "Open an image" in widget.picker.summary.value
    viewer.add_labels(np.zeros((8, 8), int))
    run(widget, qtbot)
    assert "None of the layers is an image" in widget.status.value
    viewer.add_image(np.eye(8, dtype=bool), name="mask")
    run(widget, qtbot)
    assert "not intensities" in widget.status.value
    viewer.add_image(np.zeros((16, 16, 2)), name="channels last")
    run(widget, qtbot)
    assert "Channel axis" in widget.status.value
    assert len(viewer.layers) == 3


def test_widgets_share_their_place_as_tabs_and_pass_over_results(
    viewer, denoise, open_widget, qtbot
):
    original = viewer.add_image(noisy_image())
    run(denoise, qtbot)
    estimate = open_widget("Estimate noise")
    assert estimate.picker.layers == [original]
    first, second = denoise.native.parent(), estimate.native.parent()
    qtbot.waitUntil(
        lambda: first.window().tabifiedDockWidgets(first) == [second], timeout=LONG_WAIT
    )


def test_launcher_opens_the_widget_with_a_sample(new_viewer):
    from napari_nlh.__main__ import open_viewer

    viewer = open_viewer()
    try:
        assert (
            viewer.window.dock_widgets["Denoise (NLH Denoiser)"].picker.layers == viewer.layers[:]
        )
    finally:
        viewer.close()


def test_launcher_explains_a_missing_display():
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {name: value for name, value in os.environ.items() if name not in names}
    code = "import sys, napari_nlh.__main__ as launcher; sys.platform = 'linux'; launcher.main()"
    result = python("-c", code, env=environment)
    assert result.returncode == 1
    assert "needs a display" in result.stderr
