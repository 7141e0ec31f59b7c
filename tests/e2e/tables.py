"""Series with known values, and what `read` makes of a file of them."""
import random
from datetime import datetime, timedelta

from harness import objects, run

START = datetime(2024, 3, 4)
HOUR, DAY = timedelta(hours=1), timedelta(days=1)


def level(key, step):
    return 100 + random.Random(f"{key} {step}").randrange(900)


def series(key, count, step=DAY, start=START):
    return [(start + i * step, level(key, i)) for i in range(count)]


def written(folder, lines, name="export.csv"):
    (folder / name).write_text("".join(f"{line}\n" for line in lines))
    return folder / name


def read(path, *flags, **options):
    done = run("read", path, *flags, "--format", "json", **options)
    assert done.stderr == ""
    found = {}
    for row in objects(done.stdout):
        if row["value"] is not None:
            found.setdefault(row["series"], []).append(
                (datetime.fromisoformat(row["time"][:-1]), row["value"]))
    return found


def refusal(path, *flags, command="read"):
    return run(command, path, *flags, status=2).stderr
