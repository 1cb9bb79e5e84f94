"""Track a large TIFF and one a tenth as long with the `contrario` command; report time and peak memory. Unix only."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
import tifffile

from algorithms.evaluation.scenes import simulate

_LOOP = 100  # frames simulated; the movie plays them forward and back, so that paths stay unbroken


def run(movie: Path) -> tuple[float, float]:
    """Track the movie, and return the seconds and the peak resident memory in GB."""
    start = time.perf_counter()
    job = subprocess.Popen([sys.executable, "-m", "fiji_bridge", "track", movie, "-o", movie.with_suffix(".csv")])
    _, job.returncode, usage = os.wait4(job.pid, 0)
    if job.returncode:
        raise click.ClickException("tracking failed")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


@click.command(help=__doc__)
@click.option("--gigabytes", default=10.0, help="The large movie's size. It is written to the temporary folder.")
@click.option("--density", default="low")
def main(gigabytes: float, density: str) -> None:
    loop = simulate("vesicles", density=density, frames=_LOOP, seed=100).movie.values
    frames = 10 * round(gigabytes * 1e8 / loop[0].nbytes + 0.5)
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        movie = Path(folder, "movie.tif")
        for count in (10, frames // 10, frames):  # the first run only warms the compiler's cache
            planes = itertools.islice(itertools.cycle([*loop, *loop[-2:0:-1]]), count)
            shape = (count, *loop.shape[1:])
            tifffile.imwrite(movie, planes, shape=shape, dtype=loop.dtype, bigtiff=True, metadata={"axes": "TYX"})
            took, memory = run(movie)
            seconds.append(took)
            click.echo(f"{count} frames, {movie.stat().st_size / 1e9:.2f} GB: {took:.1f} s, {memory:.2f} GB of memory")
    click.echo(f"Ten times the frames took {seconds[2] / seconds[1]:.1f} times as long.")


if __name__ == "__main__":
    main()
