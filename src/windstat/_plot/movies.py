"""Writing frames to a GIF or an MP4 as they come, so that memory does not grow with their count."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path

import matplotlib as mpl
from PIL import GifImagePlugin, Image

Writer = Callable[[Iterator[Image.Image], Path], None]

# A GIF counts time in hundredths of a second, and viewers slow down frames shorter than two.
_GIF_RATES = 0.01, 50


def writer_for(path: Path, fps: float) -> Writer:
    """Return the function that writes this kind of file, or say why none can."""
    suffix = path.suffix.lower()
    if suffix == ".gif":
        if not _GIF_RATES[0] <= fps <= _GIF_RATES[1]:
            raise ValueError("A GIF shows from {} to {} frames a second.".format(*_GIF_RATES))
        return partial(_write_gif, fps=fps)
    if suffix != ".mp4":
        raise ValueError(f"An animation's file must end in .gif or .mp4; got {path.name!r}.")
    if (ffmpeg := shutil.which(mpl.rcParams["animation.ffmpeg_path"])) is None:
        raise RuntimeError("An MP4 needs the program ffmpeg. Install it, or write a .gif.")
    return partial(_write_mp4, fps=fps, ffmpeg=ffmpeg)


def _write_gif(frames: Iterable[Image.Image], path: Path, *, fps: float) -> None:
    # Pillow's `save` and matplotlib's PillowWriter both hold every frame until the end.
    with path.open("wb") as file:
        for number, frame in enumerate(frames):
            indexed = frame.quantize(method=Image.Quantize.FASTOCTREE)
            if number == 0:
                file.writelines(GifImagePlugin.getheader(indexed, info={"loop": 0})[0])
            duration = 10 * (round(100 * (number + 1) / fps) - round(100 * number / fps))
            pieces = GifImagePlugin.getdata(indexed, duration=duration, include_color_table=True)
            file.writelines(pieces)
            pieces.clear()  # Pillow keeps the list in a class, until a garbage collection.
        file.write(b";")


def _write_mp4(frames: Iterator[Image.Image], path: Path, *, fps: float, ffmpeg: str) -> None:
    first = next(frames)
    source = ["-f", "rawvideo", "-pix_fmt", "rgb24", "-s", "{}x{}".format(*first.size)]
    # Players expect yuv420p, which needs an even width and height.
    target = ["-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white", "-pix_fmt", "yuv420p"]
    command = [ffmpeg, "-loglevel", "error", *source, "-r", str(fps), "-i", "pipe:", *target]
    with tempfile.TemporaryFile() as log:
        with (
            suppress(BrokenPipeError),
            subprocess.Popen(
                [*command, f"file:{path}"], stdin=subprocess.PIPE, stderr=log
            ) as process,
        ):
            assert process.stdin is not None
            for frame in chain([first], frames):
                process.stdin.write(frame.tobytes())
        if process.wait():
            log.seek(0)
            raise RuntimeError(
                f"ffmpeg failed: {' '.join(log.read().decode(errors='replace').split())}"
            )
