"""Synthetic survey tables and flow records, with the roughness of real ones."""

import csv
from typing import NamedTuple

import numpy as np


class Survey(NamedTuple):
    volume: np.ndarray  # MCM
    depth: np.ndarray  # m above the bed at the dam
    area: np.ndarray  # km2


def rounded(values, digits=3):
    """To so many significant digits."""
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values).tolist()


def survey(random, capacity):
    """8 to 40 contours of a valley, from its bed to a little above the full level."""
    height = 12 * capacity**0.22 * random.uniform(0.7, 1.4)
    share = np.linspace(0, 1.08, 500)  # of the height
    width = share ** random.uniform(1.2, 2.2)
    for terrace in random.uniform(0.3, 0.95, 2):  # the lake widens suddenly over each
        width *= 1 + random.uniform(0.05, 0.4) / (1 + np.exp((terrace - share) / 0.015))
    depth = height * share
    volume = np.append(0, np.cumsum((width[1:] + width[:-1]) / 2 * np.diff(depth)))
    scale = capacity / np.interp(height, depth, volume)

    count = random.integers(8, 41)
    gaps = random.choice([1, 2, 2, 2, 4, 5], count - 1).astype(float)
    gaps[random.integers(count // 2, count - 1)] = 0.4  # a sill or a crest, just off a contour
    contours = np.append(0, np.cumsum(gaps)) / gaps.sum() * depth[-1]
    volumes = scale * np.interp(contours, depth, volume)
    areas = scale * np.interp(contours, depth, width)

    # Each slice is measured with an error, so that the volumes still rise.
    slices = np.diff(volumes) * random.lognormal(0, 0.06, count - 1)
    volumes[1:] = np.cumsum(slices) * volumes[-1] / slices.sum()
    areas = np.maximum.accumulate(areas * random.lognormal(0, 0.02, count))
    repeated = random.integers(2, count - 1)
    areas[repeated] = areas[repeated - 1]  # as if copied from the line above

    contours = np.round(contours, 1 if height > 40 else 2)
    table = Survey(np.array(rounded(volumes)), contours, np.array(rounded(areas)))
    distinct = (np.diff(table.volume) > 0).all() and (np.diff(table.depth) > 0).all()
    return table if distinct else survey(random, capacity)


def anomalies(random, steps, correlation):
    """A first-order autoregressive series with unit variance."""
    series, spread = random.normal(size=steps), np.sqrt(1 - correlation**2)
    for step in range(1, steps):
        series[step] = correlation * series[step - 1] + spread * series[step]
    return series


def droughts(random, steps, steps_per_year):
    """A factor on the flow, with about one drought of one to three years in each decade."""
    factor = np.ones(steps)
    for _ in range(max(1, round(steps / steps_per_year / 10))):
        length = min(int(random.uniform(1, 3) * steps_per_year), steps // 3)
        first = random.integers(steps // 10, steps - length)
        factor[first : first + length] = random.uniform(0.4, 0.65)
    return factor


def season(time_of_year, peak, strength):
    """A factor whose mean is 1, with one wet season. Times are shares of the year."""
    return np.exp(strength * np.cos(2 * np.pi * (time_of_year - peak))) / np.i0(strength)


def lognormal(anomaly, variation):
    """A factor whose mean is 1."""
    return np.exp(variation * anomaly - variation**2 / 2)


def write_table(path, columns):
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))
