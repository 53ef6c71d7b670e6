"""What was released stays: names, arguments, flags, plugin commands, and what users stored."""

import dataclasses
import inspect
import json
import pickle
import pkgutil
from importlib.resources import files
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaml

import nlh_cy
from nlh_cy import FileResult, NoiseModel, Preset
from nlh_cy._options import Options
from nlh_cy.cli._main import nlh

STORED = Path(__file__).with_name("stored")
RELEASED = json.loads((STORED / "released-1.json").read_text())
COMMANDS = {
    "napari-nlh.denoise": "napari_nlh._denoise_widget:DenoiseWidget",
    "napari-nlh.estimate_noise": "napari_nlh._noise_widget:NoiseWidget",
    "napari-nlh.batch": "napari_nlh._batch_widget:BatchWidget",
    "napari-nlh.fluorescence_sample": "napari_nlh._samples:fluorescence_stack",
    "napari-nlh.photograph_sample": "napari_nlh._samples:photograph",
}


@pytest.mark.parametrize(("name", "arguments"), RELEASED["signatures"].items())
def test_released_arguments_keep_their_place_and_default(name, arguments):
    released = inspect.signature(eval(f"lambda {arguments[1:-1]}: None")).parameters
    today = inspect.signature(attrgetter(name)(nlh_cy)).parameters
    for place, old in enumerate(released.values()):
        assert (today[old.name].kind, today[old.name].default) == (old.kind, old.default)
        assert old.kind == old.KEYWORD_ONLY or list(today)[place] == old.name
    assert all(new.default is not new.empty for new in today.values() if new.name not in released)


def test_released_names_are_exported():
    names = {name.partition(".")[0] for name in RELEASED["signatures"]}
    assert names | {"__version__"} <= set(nlh_cy.__all__)


@pytest.mark.parametrize(("command", "flags"), RELEASED["flags"].items())
def test_released_flags_stay(command, flags):
    assert set(flags.split()) <= {flag for p in nlh.commands[command].params for flag in p.opts}


def test_released_plugin_commands_stay():
    manifest = yaml.safe_load((files("napari_nlh") / "napari.yaml").read_text("utf-8"))
    offered = manifest["contributions"]
    assert COMMANDS.items() <= {(c["id"], c["python_name"]) for c in offered["commands"]}
    assert all(callable(pkgutil.resolve_name(target)) for target in COMMANDS.values())
    widgets = {widget["display_name"]: widget["command"] for widget in offered["widgets"]}
    assert [widgets[name] for name in ("Denoise", "Estimate noise", "Batch")] == [*COMMANDS][:3]
    assert {"fluorescence", "photograph"} <= {sample["key"] for sample in offered["sample_data"]}


def test_released_pickles_load_and_work():
    model, preset, result = pickle.loads((STORED / "objects-1.pickle").read_bytes())
    assert model == NoiseModel.load(STORED / "noise-model-1.json")
    assert preset == Preset(threshold=2.0)
    assert result == FileResult(Path("a.tif"), Path("b.tif"), "done", "note", 1.5, (2.0,))
    noisy = np.random.default_rng(0).normal(100, model.sigma, (48, 48, len(model.sigma)))
    denoised = nlh_cy.denoise_nlh(noisy, noise=model, preset=preset, channel_axis=-1)
    assert denoised.std() < noisy.std() / 2


def test_a_released_output_opens_and_keeps_its_record(tmp_path):
    (result,) = nlh_cy.denoise_files(STORED / "record-1.tif", tmp_path, strength=0)
    with tifffile.TiffFile(STORED / "record-1.tif") as old, tifffile.TiffFile(result.output) as new:
        assert '"sigma": 5' in old.pages[0].software
        assert new.pages[0].software.startswith(old.pages[0].software)
        np.testing.assert_array_equal(new.asarray(), old.asarray())


@pytest.mark.parametrize("name", ["denoise_nlh", "denoise_region", "denoise_files"])
def test_every_function_offers_every_option(name):
    offered = inspect.signature(getattr(nlh_cy, name)).parameters
    for option in dataclasses.fields(Options):
        assert offered[option.name].default == option.default
