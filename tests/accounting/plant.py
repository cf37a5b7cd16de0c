"""A plant with steady flows, so that every expected figure is a product of two numbers."""

import numpy as np

from pipeline.books import settings
from pipeline.books.books import Books
from pipeline.books.importing.imports import Staging
from pipeline.books.plant_file import read_plant_file
from tests.support.plants import CORIOLIS, T0, write_plant

DAY = 86_400
STEADY = CORIOLIS + 'max_gap = "1h"\n'


def at(seconds):
    return T0 + round(seconds * 1000)


def days(first, last):
    return at(first * DAY), at(last * DAY)


def every(step, first, last):
    return np.arange(first, last + 1, step)


def load(books, seconds, **values):
    """Import readings of each tag."""
    with Staging(books) as staging:
        for tag, v in values.items():
            staging.add(tag, None, T0 + np.asarray(seconds) * 1000, np.zeros(len(seconds)) + v)
        return staging.store(["history.csv"], "test")


def backdate(folder, meters, start, plant='units = "si"', services=""):
    with Books(read_plant_file(write_plant(folder, meters, plant, services))) as books:
        settings.backdate(books, start, "ann", "proved late")
