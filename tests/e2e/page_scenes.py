"""Hourly feeds with one known event each, and the settings that they need."""
import math
import random
from datetime import date

from harness import START, line

FIRST_DAY = date(2013, 1, 1).toordinal()
CONFIG = """
[[series]]
match = "power,*"
peers = "roofs"
unit = "kWh"
[[series]]
match = "load"
drivers = ["heat"]
[[series]]
match = "disk"
above = 90
warn_ahead = "2d"
[[series]]
match = "shop*"
timezone = "Europe/Berlin"
unit = "€"
[[series]]
match = "pump*"
group = "cooling"
[[series]]
match = "fan*"
group = "cooling"
"""


def at(step):
    return START + 3600 * step


def shifted(onsets, steps=400, size=20):
    """Each series rises at its onset, if it has one."""
    draw = random.Random(2)
    return [line(name, step, draw.gauss(50, 1) + size * (step >= (onset or steps)))
            for step in range(steps) for name, onset in onsets.items()]


def outage():
    """All of host omi-1 at step 380, and its weakest series one step before. omi-11 has a spike."""
    draw = random.Random(3)
    return [line(f"m{metric:02},host={host}", step, draw.gauss(50, 1) + (
        40 * (step == 200 and metric == 0) if host == "omi-11" else
        (14 * (step >= 379) if metric == 17 else 40 * (step >= 380))))
        for step in range(400) for host in ("omi-1", "omi-11") for metric in range(36)]


def weather(steps, draw):
    level, levels = 0, []
    for _ in range(steps):
        level = 0.8 * level + draw.gauss(0, 0.2)
        levels.append(100 * math.exp(level))
    return levels


def roofs(steps=600, fault=580):
    """Six roofs of different sizes under one sky; the third loses half."""
    draw = random.Random(4)
    return [line(f"power,roof={roof}", step, sky * (1 + roof) * draw.gauss(1, 0.01)
                 * (0.5 if roof == 2 and step >= fault else 1))
            for step, sky in enumerate(weather(steps, draw)) for roof in range(6)]


def driven(steps=600, fault=580):
    draw = random.Random(5)
    return [text for step, heat in enumerate(weather(steps, draw)) for text in (
        line("heat", step, heat),
        line("load", step, 3 * heat + draw.gauss(200, 2) + 90 * (step >= fault)))]


def filling():
    """It would reach 90 at step 330."""
    draw = random.Random(6)
    return [line("disk", step, 24 + step / 5 + draw.gauss(0, 0.1)) for step in range(300)]


def shop(name, size, closed, days=400):
    """Days begin at midnight in Berlin. It is closed on some."""
    draw = random.Random(size)
    return [f'{{"series": "{name}", "time": "{date.fromordinal(FIRST_DAY + day)}", "value": '
            f'{0 if day in closed else round(size * draw.gauss(1, 0.03))}}}' for day in range(days)]
