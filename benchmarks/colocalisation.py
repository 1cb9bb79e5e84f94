"""`colocalise` on channels that crowd into the same places: its false pairs, and its estimate of a share of 0.3."""

import logging

import click
import numpy as np

from algorithms.analysis import colocalise
from tests.analysis.test_colocalisation import spots

LAYOUTS = {"even": 600, "cells": 600, "clumps": 600, "neurites": 600, "filaments": 300}  # spots a channel


@click.command(help=__doc__)
@click.option("--seed", default=100, help="The first scene's seed. Seeds below 100 are for development.")
@click.option("--runs", default=(30, 20), type=(int, int), help="Scenes with no partners, and scenes with 30%.")
def main(seed: int, runs: tuple[int, int]) -> None:
    logging.getLogger("contrario").setLevel(logging.ERROR)
    for layout, count in LAYOUTS.items():
        false = [len(colocalise(*spots(seed + run, 0, layout, count))) for run in range(runs[0])]
        found = (colocalise(*spots(seed + run, 0.3, layout, count)) for run in range(runs[1]))
        shares = [pairs.attrs["estimates"]["share"] for pairs in found]
        click.echo(f"{layout:10}{np.mean(false):5.2f} false pairs; share {np.mean(shares):.3f}, {np.std(shares):.3f}")


if __name__ == "__main__":
    main()
