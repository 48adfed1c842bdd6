"""Drawing a model's input image with its saliency map, on axes of time and frequency."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from scipy.ndimage import gaussian_filter

from kshf.dsp.types import Array
from kshf.images.contrast import contrast
from kshf.inference.explanation import Explanation

_WARPS = {"log": np.log, "mel": lambda hz: np.log1p(hz / 700), "coefficient": np.asarray}
_TICKS: dict[str, Sequence[float]] = {
    "log": [0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10000],
    "mel": [50, 200, 400, 600, 800, 1200, 2000, 4000],
    "coefficient": range(0, 200, 5),
}
_EVIDENCE = np.array([0.85, 0.05, 0.05])
_SLICES = {"S1": 0.5, "systole": 3, "S2": 5.5, "diastole": 8}
_CYCLE_BAND_HZ = np.array([20, 900])

# The figure's sizes in inches. They are fixed, since automatic layout doubles the drawing time.
_WIDTH, _ROW, _CAVEATS = 5.8, 1.7, 0.17
_LEFT, _RIGHT, _TITLE, _TIME_AXIS, _GAP, _BAR = 0.72, 0.74, 0.25, 0.42, 0.12, 0.07
_WAVEFORM = 0.75
_TIMED = "timed"  # Marks the matplotlib axes that share the recording's time axis.


def explanation_figure(
    explanation: Explanation, waveform: tuple[Array, float] | None = None
) -> Figure:
    """Draw the model's input image, its saliency map and any average heartbeats, stacked.

    ``waveform`` is a picture of the whole sound, and its length in seconds. It goes on top, and
    the images are then placed on its time axis.
    """
    sample, heat, predicted, contrast_db, cycles, windows = explanation
    rows = 1 + (heat is not None) + bool(cycles)
    figure = Figure((_WIDTH, _CAVEATS + _ROW * rows + (_WAVEFORM if waveform else 0)))
    (axes,), title = (
        _add_row(figure, rows - 1),
        "What the model saw" if predicted else "The recording",
    )
    timed, colours = [axes], {}
    if contrast_db is None:
        grey = sample["image"].mean(axis=2) / 255
    else:
        top = max(float(np.percentile(contrast_db, 99.5)), 10)
        colours = {"cmap": "magma", "vmin": 0, "vmax": top}
        grey = np.clip(contrast_db / top, 0, 1)
    for window in windows if waveform and windows is not None and len(windows) > 1 else ():
        image = None if contrast_db is None else 10 * contrast(window["image"][None])[0]
        draw_picture(axes, window, title, image, **colours)
    shown = draw_picture(axes, sample, title, contrast_db, **colours)
    if contrast_db is not None:
        _add_bar(axes, shown, "dB over quiet")
    if heat is not None:
        # Smooth the saliency map, since single pixels of a fine map are mostly noise.
        heat = gaussian_filter(heat, 0 if contrast_db is None else (1, 2))
        heat = np.clip(heat / (np.percentile(heat, 99.5) or 1), 0, 1)[..., None]
        tinted = (1 - 0.85 * heat) * (1 - 0.55 * grey[..., None]) + 0.85 * heat * _EVIDENCE
        tinted = tinted.clip(0, 1)
        (axes,) = _add_row(figure, rows - 2)
        timed.append(axes)
        draw_picture(axes, sample, f"Evidence for {predicted} (Grad-CAM), in red", tinted)
        if contrast_db is not None:
            scale = ScalarMappable(
                cmap=LinearSegmentedColormap.from_list("", np.array([np.ones(3), _EVIDENCE]))
            )
            _add_bar(axes, scale, "Evidence")
    if cycles:
        _draw_cycles(figure, cycles)
    if waveform:
        _draw_waveform(figure, rows, *waveform, timed)
    return figure


def time_axes_box(figure: Figure) -> dict[str, float]:
    """Return the CSS box, in percent of the figure, that the playback cursor moves across."""
    timed = [axes for axes in figure.axes if axes.get_label() == _TIMED]
    box = Bbox.union([axes.get_position() for axes in timed])
    sound_s, axis_s = timed[-1].images[0].get_extent()[1], timed[-1].get_xlim()[1]
    shares = box.x0, 1 - box.y1, box.width * sound_s / axis_s, box.height
    return dict(zip(("left", "top", "width", "height"), (100 * s for s in shares), strict=True))


def _draw_waveform(
    figure: Figure, row: int, image: Array, seconds: float, below: Sequence[Any]
) -> None:
    (axes,) = _add_row(figure, row, below=0.02, height=_WAVEFORM, above=0.12)
    axes.imshow(image, extent=(0, seconds, -1, 1), aspect="auto", interpolation="none")
    axes.set(xticks=[], yticks=[], ylabel="Sound")
    axes.spines["bottom"].set_visible(False)
    end_s = max(seconds, below[0].get_xlim()[1])  # A short recording is repeated to fill a window.
    for each in (*below, axes):
        each.set(xlim=(0, end_s), label=_TIMED)


def draw_picture(
    axes: Any, sample: Any, title: str, image: Array | None = None, **colours: Any
) -> Any:
    """Draw a model's input image with time and frequency axes. ``image`` replaces its pixels."""
    shown = _draw(
        axes,
        sample["image"] if image is None else image,
        sample["time_s"],
        sample["band"],
        str(sample["scale"]),
        **colours,
    )
    quantity = "Coefficient" if sample["scale"] == "coefficient" else "Frequency (Hz)"
    axes.set(xlabel="Time (s)", ylabel=quantity, title=title)
    return shown


def _add_row(
    figure: Figure,
    row: int,
    count: int = 1,
    *,
    height: float = _ROW,
    below: float = _TIME_AXIS,
    above: float = _TITLE,
) -> list[Any]:
    """Add ``count`` axes side by side. Rows count from the bottom, and the sizes are in inches."""
    step, whole = (_WIDTH - _LEFT - _RIGHT + _GAP) / count, figure.get_figheight()
    bottom = row * _ROW + below
    boxes = [(_LEFT + k * step, bottom, step - _GAP, height - above - below) for k in range(count)]
    return [figure.add_axes((x / _WIDTH, y / whole, w / _WIDTH, h / whole)) for x, y, w, h in boxes]


def _add_bar(axes: Any, colours: Any, label: str) -> None:
    box, figure = axes.get_position(), axes.figure
    bar = figure.add_axes((box.x1 + _BAR / _WIDTH, box.y0, _BAR / _WIDTH, box.height))
    figure.colorbar(colours, bar, label=label)


def _draw_cycles(figure: Figure, cycles: Mapping[str, Array]) -> None:
    top = max(max(float(cycle.max()) for cycle in cycles.values()), 1)
    is_crowded = len(cycles) > 3
    row = _add_row(figure, 0, len(cycles), below=0.52 if is_crowded else 0.25)
    for axes, (title, cycle) in zip(row, cycles.items(), strict=True):
        colours = {"cmap": "magma", "vmin": 0, "vmax": top}
        shown = _draw(axes, cycle[::-1], (0, 10), _CYCLE_BAND_HZ, "mel", **colours)
        axes.set_xticks(list(_SLICES.values()), _SLICES, fontsize=7, rotation=90 * is_crowded)
        axes.set_title(title, fontsize=7 if is_crowded else 9)
    row[0].set_ylabel("Typical cycle (Hz)")
    for axes in row[1:]:
        axes.yaxis.set_visible(False)
    _add_bar(row[-1], shown, "dB over diastole")


def _draw(axes: Any, image: Array, time: Any, band: Any, scale: str, **colours: Any) -> Any:
    (low, high), warp = band, cast(Any, _WARPS[scale])
    extent = (*time, warp(low), warp(high))
    shown = axes.imshow(image, extent=extent, aspect="auto", interpolation="none", **colours)
    ticks = np.array([tick for tick in _TICKS[scale] if low <= tick <= high])
    axes.set_yticks(warp(ticks), [f"{tick:g}" for tick in ticks])
    return shown
