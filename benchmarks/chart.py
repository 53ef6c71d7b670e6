"""The picture of quality against time."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter


class Point(NamedTuple):
    """Where one denoiser stands."""

    seconds_per_megapixel: float
    psnr: float


def draw_quality_against_time(points: Mapping[str, Point], title: str, path: Path) -> None:
    """Plot each denoiser, and join those whose names begin with the same word."""
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    families: dict[str, list[Point]] = {}
    for name, point in points.items():
        families.setdefault(name.split()[0], []).append(point)
        ours = name.startswith("NLH")
        axes.annotate(
            name,
            point,
            xytext=(-6, 5) if ours else (6, -11),
            textcoords="offset points",
            horizontalalignment="right" if ours else "left",
            fontsize=9,
        )
    for family, members in families.items():
        colour = "tab:blue" if family == "NLH" else "0.5"
        axes.plot(*zip(*sorted(members), strict=True), "o-", color=colour)
    axes.set(title=title, xscale="log", xlabel="CPU seconds per megapixel", ylabel="PSNR, dB")
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.margins(0.12)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=120)
