import json
import os
import random
import resource
import sqlite3
import time
from contextlib import closing

import pytest
import zmq

from harness import by_series, fleet, line, run, spiked, until

KILLS = int(os.environ.get("OUTLIERD_KILLS", 120))


def edit(daemon, statement):
    with closing(sqlite3.connect(daemon.state / "outlierd.db")) as database, database:
        database.execute(statement)


@pytest.mark.parametrize("kills", [pytest.param(KILLS, marks=pytest.mark.optimised),
                                   pytest.param(8, marks=pytest.mark.threads)])
@pytest.mark.slow
def test_kills_under_load_change_nothing(serve, kills):
    draw = random.Random(kills)
    # Long names fill a small state's journal, so that kills also fall within checkpoints.
    prefix = "n" * 900
    lines = fleet(3, 30, 20 * kills + 100, prefix=prefix)
    batches = [lines[first:first + 100] for first in range(0, len(lines), 100)]
    unbroken, broken = serve(), serve(f'[limits]\nstate_bytes = "{max(64, kills // 5)}MB"')
    for batch in batches:
        unbroken.write(batch)
    acknowledged, seen, mutes = 0, set(), {}
    for number in range(kills):
        # These were answered, so they must last. The mutes cover no series of the load.
        if alerts := broken.ask("alerts", {"newest": True, "limit": 1})["alerts"]:
            seen.add(broken.ask("ack", {"id": alerts[0]["id"]})["id"])
        mutes[number] = broken.ask("mute", {"match": f"probe{number}.*", "for": "1d"})["id"]
        if number - 2 in mutes:
            broken.ask("unmute", {"id": mutes.pop(number - 2)})
        # The kill may fall within this one.
        operator = broken.connect(zmq.DEALER, broken.control)
        for batch in batches[acknowledged:acknowledged + 10]:
            broken.send("write", "\n".join(batch))
        operator.send_multipart([b"unmute", json.dumps({"id": mutes.get(number - 1)}).encode()])
        for _ in range(draw.randrange(10)):
            acknowledged += broken.client.poll(1000) and json.loads(broken.client.recv())["ok"]
        time.sleep(draw.random() * 0.003)
        broken.kill()
        if draw.random() < 0.2:
            broken.start(wait=False)
            time.sleep(draw.random() * 0.05)
            broken.kill()
        operator.close()
        assert broken.start().status()["damage"] == []
        listed = {each["id"] for each in broken.ask("mutes")["mutes"]}
        assert mutes[number] in listed <= set(mutes.values())
    for batch in batches[acknowledged:]:
        broken.write(batch)
    alerts = broken.stored()
    assert len(alerts) > kills
    assert [alert["seq"] for alert in alerts] == list(range(1, len(alerts) + 1))
    assert {alert["id"] for alert in alerts if alert["acknowledged"]} == seen
    assert by_series({**alert, "acknowledged": False} for alert in alerts) == by_series(
        unbroken.stored())
    broken.write([text for number in range(max(kills - 20, 0), kills) for i in range(10)
                  for text in spiked(f"probe{number}.{i}", 201)])
    for alert in broken.stored()[len(alerts):]:
        assert alert["muted"] == (mutes.get(int(alert["series"][5:-2])) in listed)
    first = {"name": prefix + "0"}
    assert broken.ask("series", first)["points"] == unbroken.ask("series", first)["points"]


def test_downtime_is_not_silence(serve):
    daemon = serve('[defaults]\nsilence_after = "3s"')
    daemon.write(spiked("a", 30))
    daemon.kill()
    time.sleep(3.2)
    restarted = time.time()
    until(daemon.start().stored)
    assert time.time() - restarted > 2
    assert daemon.stored()[0]["type"] == "SILENCE"


@pytest.mark.threads
def test_a_full_disk_refuses_writes_until_there_is_room(serve):
    daemon = serve()
    unlimited = resource.RLIM_INFINITY
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (300_000, unlimited))
    lines, taken = fleet(4, 10, 4000, 0), 0
    while (reply := daemon.write(lines[taken:taken + 1000]))["ok"]:
        taken += 1000
        assert taken < len(lines)
    assert reply["retry"] and reply["accepted"] == 0 and "disk" in reply["error"]
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    until(lambda: daemon.write(lines[taken:])["ok"])
    daemon.kill()
    assert daemon.start().ask("series", {"name": "s0"})["observations"] == 4000


def test_a_damaged_snapshot_costs_one_series(serve):
    daemon = serve()
    daemon.write(fleet(5, 2, 100))
    daemon.stop()
    edit(daemon, "UPDATE snapshots SET bytes = substr(bytes, 1, 200) WHERE series = 's0'")
    assert daemon.start().status()["damaged_snapshots"] == 1
    assert "s0" in daemon.log()
    assert daemon.ask("series", {"name": "s1"})["observations"] == 100
    assert daemon.write([line("s0", 100, 1)])["accepted"] == 1


def test_a_folder_in_use_or_from_a_newer_format_is_refused(serve):
    daemon, other = serve(), serve(started=False)
    second = [daemon.state if word == other.state else word for word in other.command[1:]]
    assert "in use" in run(*second, status=1).stderr
    daemon.stop()
    edit(daemon, "PRAGMA user_version = 999")
    assert "newer" in run(*second, status=1).stderr


def test_a_reader_learns_what_retention_took(serve):
    daemon = serve("[server]\nalert_retention_count = 5")
    daemon.write(fleet(6, 10, 400))
    page = until(lambda: (page := daemon.ask("alerts", {"after": 0}))["missed"] and page)
    assert page["alerts"][0]["seq"] == page["missed"] + 1
