"""The napari plugin of NLH, and its operations on layers for scripts.

napari imports this package to find `napari.yaml`, so the operations are loaded only when they are
asked for. The loose modules are those operations and what the manifest points to.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._operations import denoise_channels, denoise_layer, estimate_layer_noise

__all__ = ["denoise_channels", "denoise_layer", "estimate_layer_noise"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from . import _operations

        return getattr(_operations, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
