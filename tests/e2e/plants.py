"""Simulated series that depend on each other, as lines of line protocol."""
import math
import random
from datetime import datetime

from harness import START

STEP = 900
DAY = 96
NOON = 48
PEERS = '[[series]]\nmatch = "power,*"\npeers = "{site}"\n'
DRIVERS = '[[series]]\nmatch = "power,*"\ndrivers = ["sun,site={site}"]\n'
EVERYTHING = (PEERS + DRIVERS + '[[derive]]\nname = "total,site={site}"\nmatch = "power,*"\n'
              + DRIVERS.replace("power", "total"))


def point(series, step, value, seconds=STEP):
    return f"{series} value={value:.3f} {(START + seconds * step) * 10**9}"


def inverter(number, site="a"):
    return f"power,site={site},unit={number}"


def sunshine(seed, steps):
    """From 0 to 1, under clouds that can take four fifths of it."""
    draw, cloud = random.Random(seed), 0.0
    for step in range(steps):
        cloud = 0.8 * cloud + draw.gauss(0, 1)
        clear = max(-math.cos(2 * math.pi * step / DAY), 0)
        yield round(clear * (1 - 0.8 / (1 + math.exp(1 - 1.5 * cloud))), 3)


def plant(seed=1, units=8, days=14, health=lambda unit, step: 1, site="a", sensor=None):
    """By time. `health` is a unit's share of its power, or None for no point; with `sensor`, which
    is given the step and the true sunshine, the sun is a series too."""
    draw, lines = random.Random(seed + 100), []
    for step, sun in enumerate(sunshine(seed, days * DAY)):
        if sensor and (read := sensor(step, sun)) is not None:
            lines.append(point(f"sun,site={site}", step, read))
        for unit in range(units):
            power = (900 + 30 * unit) * sun * draw.gauss(1, 0.015)
            if (share := health(unit, step)) is not None:
                lines.append(point(inverter(unit, site), step, share * power))
    return lines


def failing(units, first, length, share=0):
    return lambda unit, step: share if unit in units and first <= step < first + length else 1


def step_of(time):
    return round((datetime.fromisoformat(time).timestamp() - START) / STEP)
