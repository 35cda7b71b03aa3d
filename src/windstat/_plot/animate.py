"""``field.windstat.plot.animate()``: a film of the wind, drawn and written a frame at a time."""

import os
from collections.abc import Hashable, Iterator
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from tqdm import tqdm

from windstat._core.arrays.arguments import one_of, positive
from windstat._core.labelled.chunks import CHUNK_BYTES
from windstat._core.labelled.time import optional_time_dim
from windstat._io.atomic import replacing
from windstat._plot.basemap import COLOURS
from windstat._plot.colours import quantile
from windstat._plot.flow import FlowMap, speed_of
from windstat._plot.labels import plain, title_coords, title_of
from windstat._plot.movies import writer_for
from windstat._plot.panels import Panel
from windstat._plot.vectors import VECTOR_PLOTS

# What is loaded at once stays near CHUNK_BYTES, as four float64 forms of the wind are made from it.
_BYTES_PER_VALUE = 32


def animate(
    obj: xr.Dataset,
    path: str | os.PathLike[str],
    kind: str = "arrows",
    *,
    title: str | None = None,
    scale: float | None = None,
    fps: float = 8,
    dpi: float = 100,
    dim: Hashable = "time",
    progress: bool | None = None,
    **options: Any,
) -> Path:
    """Write a GIF or an MP4 of a field, or of a record with positions, with a frame for each step.

    Colours and arrows have one scale throughout. Memory does not grow with the number of steps.
    If anything fails, an existing file stays whole.

    Parameters
    ----------
    path : str or path
        The file, ending in ".gif" or ".mp4". An MP4 needs the program ffmpeg.
    kind : {"arrows", "streamlines", "texture"}
        The plot that draws each frame.
    title : str, optional
        Plain text above each frame's time.
    scale : float, optional
        The speed in m/s of an arrow as long as the map is wide. Larger makes arrows shorter.
    fps : float
        Frames per second.
    dpi : float
        Pixels per inch of the figure.
    dim : str
        The dimension to run through.
    progress : bool, optional
        Show a progress bar; by default on a terminal.
    **options
        Those of `arrows`, but for `ax` and `fig`. Giving `vmax` saves a first pass over the steps,
        which finds their speeds.

    Returns
    -------
    Path
        The file.
    """
    write = writer_for(Path(path), positive("fps", fps))
    kind = one_of("kind", kind, VECTOR_PLOTS)
    if {"ax", "fig"} & set(options):
        raise ValueError("animate() makes its own figure. Set its size with figsize= and dpi=.")
    if (time := optional_time_dim(obj, dim)) is None or obj.sizes[time] == 0:
        raise ValueError(
            f"animate() needs steps, and found none among the dimensions {dict(obj.sizes)}. Name "
            "theirs with dim=, or draw one picture with arrows()."
        )
    figure = Figure(dpi=positive("dpi", dpi))
    flow = FlowMap(obj, kind, {time: 0}, {**options, "scale": scale, "fig": figure})
    runs = _runs(obj, time, flow)
    with replacing(path) as temporary:
        peaks = np.array([np.inf]) if options.get("vmax") else _peak_speeds(flow, time, runs)
        panels = flow.open(0, quantile(peaks, 0.95, 0), peaks, usual=quantile(peaks, 0.6, 0))
        film = _Film(figure, flow, panels, title)
        frames = map(film.frame, _steps(flow, time, runs))
        hidden = None if progress is None else not progress
        with tqdm(frames, Path(path).name, obj.sizes[time], unit="frame", disable=hidden) as bar:
            write(iter(bar), temporary)
    return Path(path)


class _Film:
    """Draws the axes, ticks and colour bar once, and for each frame only what lies in the maps."""

    def __init__(
        self, figure: Figure, flow: FlowMap, panels: list[Panel], title: str | None
    ) -> None:
        self._flow, self._panels, self._title = flow, panels, title
        self._canvas = FigureCanvasAgg(figure)
        flow.panels.finish([None])
        self._heading = figure.suptitle("") if flow.panels.faceted else panels[0].ax.title
        self._basemap = {artist for panel in panels for artist in panel.ax.get_children()}
        self._still: Any = None

    def frame(self, step: xr.Dataset) -> Image.Image:
        """Return the picture of one step."""
        lines = [self._title and plain(self._title), title_of(title_coords(step, {}))]
        self._heading.set_text("\n".join(filter(None, lines)))
        if self._still is None:
            self._still = self._draw_still()
        self._canvas.restore_region(self._still)
        for panel in self._panels:
            self._flow.draw(panel, step)
            for artist in sorted(_layers(panel.ax), key=lambda artist: artist.get_zorder()):
                panel.ax.draw_artist(artist)
                if artist not in self._basemap:
                    artist.remove()
        self._canvas.figure.draw_artist(self._heading)
        return Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")

    def _draw_still(self) -> Any:
        self._canvas.draw()  # Settles the layout, with room for the heading.
        self._canvas.figure.set_layout_engine("none")
        self._heading.set_alpha(0)
        moving = [artist for panel in self._panels for artist in _layers(panel.ax)]
        for artist in moving:
            artist.set_visible(False)
        self._canvas.draw()
        for artist in moving:
            artist.set_visible(True)
        self._heading.set_alpha(1)
        return self._canvas.copy_from_bbox(self._canvas.figure.bbox)


def _layers(ax: Any) -> list[Any]:
    """List what a map has from the colours of the speed upwards."""
    inside = [*ax.images, *ax.collections, *ax.patches, *ax.texts, *ax.artists, *ax.spines.values()]
    return [artist for artist in inside if artist.get_zorder() >= COLOURS]


def _runs(obj: xr.Dataset, time: Hashable, flow: FlowMap) -> list[slice]:
    """Cut the steps into runs that are small enough to load, and lie within one chunk."""
    longest = max(1, CHUNK_BYTES // (_BYTES_PER_VALUE * speed_of(flow.select({time: 0})).size))
    arrays = obj.data_vars.values() if isinstance(obj, xr.Dataset) else [obj]
    chunked = [array.chunksizes for array in arrays if time in array.chunksizes]
    ends = accumulate(chunked[0][time] if chunked else [obj.sizes[time]], initial=0)
    return [
        slice(start, min(start + longest, stop))
        for first, stop in pairwise(ends)
        for start in range(first, stop, longest)
    ]


def _peak_speeds(flow: FlowMap, time: Hashable, runs: list[slice]) -> np.ndarray:
    peaks = []
    for run in runs:
        speed = speed_of(flow.select({time: run})).transpose(time, ...).values
        peaks.append(np.fmax.reduce(speed.reshape(len(speed), -1), axis=1))
    return np.concatenate(peaks)


def _steps(flow: FlowMap, time: Hashable, runs: list[slice]) -> Iterator[xr.Dataset]:
    for run in runs:
        loaded = flow.select({time: run}).compute()
        if time not in loaded.coords:
            loaded = loaded.assign_coords({time: np.arange(run.start, run.stop)})
        yield from (loaded.isel({time: step}) for step in range(loaded.sizes[time]))
