"""What it means that today's output still holds all of the release's."""

import csv
from pathlib import Path

import numpy as np


def columns(path):
    """The cells of a CSV file by column. They stay texts, so equal numbers have equal bits."""
    with Path(path).open(newline="", encoding="utf-8") as file:
        return columns_of(file)


def columns_of(lines):
    names, *rows = csv.reader(lines)
    return {name: [row[place] for row in rows] for place, name in enumerate(names)}


def assert_same_cells(today, released):
    """Today's table may have more columns."""
    assert len(released) > 1
    assert {name: today.get(name) for name in released} == released


def assert_near(today, released, share):
    """Each signal stays within this share of its range, or of its size if it is constant."""
    assert today["time"] == released["time"]
    for name, cells in released.items():
        expected = np.array(cells, float)
        bound = share * (np.ptp(expected) or np.abs(expected).max())
        assert np.abs(np.array(today[name], float) - expected).max() <= bound, name


def leaves(value, place=""):
    """Each plain value in this JSON, by its place."""
    if value == []:
        return {place: "[]"}
    if not isinstance(value, dict | list):
        return {place: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {p: leaf for key, item in items for p, leaf in leaves(item, f"{place}/{key}").items()}


def lost_keys(released, today, place=""):
    """The places in the release's JSON that today's lacks, or fills with another type."""
    if released is None:
        return []
    if _type(released) != _type(today):
        return [f"{place} was {_type(released)}, and is {_type(today)}"]
    lost = []
    if isinstance(released, dict):
        for key, value in released.items():
            inner = f"{place}.{key}"
            lost += lost_keys(value, today[key], inner) if key in today else [f"{inner} is gone"]
    if isinstance(released, list):
        for item in released:
            tries = (lost_keys(item, other, f"{place}[]") for other in today)
            lost += min(tries, key=len, default=[f"{place} is empty"])
    return lost


def _type(value):
    return "number" if type(value) in (int, float) else type(value).__name__
