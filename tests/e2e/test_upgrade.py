"""State that earlier releases stored. Never remake a fixture: it stands for users' disks."""
import gzip
import json
import sqlite3
import statistics
import tarfile
from contextlib import closing
from datetime import datetime

import pytest

from harness import ROOT, line, run, until

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.mark.parametrize("number", [1, 2])
def test_state_of_each_format_opens_whole(serve, number):
    daemon = serve('[defaults]\nexpire_after = "1000w"', started=False)
    daemon.state.mkdir()
    packed = (FIXTURES / f"state_format_{number}.db.gz").read_bytes()
    (daemon.state / "outlierd.db").write_bytes(gzip.decompress(packed))
    status = daemon.start().settle()
    assert status["damaged_snapshots"] == 0
    counts = {row["name"]: row["observations"] for row in daemon.ask("series")["series"]}
    assert counts == {"nile": 100, "uk_driver_deaths": 192, "s0": 400, "s1": 400, "open": 203,
                      "till": 40, "young": 2}
    assert daemon.ask("series", {"name": "open"})["open_alerts"] == 1
    assert daemon.stored()[0]["seq"] == 1
    assert daemon.write([line("till", 0, 1)], producer="till", batch=7)["repeat"]


@pytest.fixture
def killed(tmp_path):
    """A daemon of format 1 that was killed with open alerts and a journal's tail."""
    with tarfile.open(FIXTURES / "killed_format_1.tar.gz") as archive:
        archive.extractall(tmp_path / "killed")
    return tmp_path / "killed"


def old_log(killed):
    stored = json.loads((killed / "alerts.json").read_text())
    return stored["alerts"] if isinstance(stored, dict) else stored


def go_on(daemon, name, count, spike_at=None):
    """Sends more of the series' last values."""
    points = daemon.ask("series", {"name": name})["points"]
    times = [int(datetime.fromisoformat(point["time"]).timestamp()) for point in points[-2:]]
    level = statistics.median(point["value"] for point in points[-3:])
    noise = [point["value"] - point["expected"] for point in points[-200:] if point["expected"]]
    spread = statistics.median(map(abs, noise))
    noise = [each for each in noise if abs(each) < 4 * spread]
    values = [level + noise[i] + 100 * spread * (i == spike_at) for i in range(count)]
    until(lambda: daemon.write(
        [f"{name} value={value} {(times[1] + (i + 1) * (times[1] - times[0])) * 10**9}"
         for i, value in enumerate(values)])["ok"])


def assert_life_cycles_are_whole(alerts):
    last = {}
    for alert in alerts:
        before = last.get(alert["id"], {"revision": 0, "final": False})
        assert alert["revision"] == before["revision"] + 1 and not before["final"], alert
        last[alert["id"]] = alert
    return last


@pytest.mark.parametrize("is_killed_again", [False, True])
def test_open_alerts_in_an_older_journal_go_on_under_their_ids(serve, killed, is_killed_again):
    daemon = serve((killed / "state.toml").read_text(), started=False)
    (killed / "state").rename(daemon.state)
    before = old_log(killed)
    assert daemon.start().stored() == before and daemon.status()["damaged_snapshots"] == 0
    was_open = {alert["id"]: alert["series"]
                for alert in assert_life_cycles_are_whole(before).values() if not alert["final"]}
    assert sorted(was_open.values()) == ["m0", "m1", "m2", "m3"]
    if is_killed_again:
        go_on(daemon, "m1", 4)
        daemon.settle()
        daemon.kill()
        daemon.start().settle()
    for name in was_open.values():
        go_on(daemon, name, 70)
    daemon.settle()
    run("accept", "m0", *daemon.reach)
    until(lambda: daemon.stored()[-1]["reason"] == "the new level was accepted")
    last = assert_life_cycles_are_whole(daemon.stored())
    assert [(last[key]["final"], last[key]["type"]) for key in was_open] == [(True, "LS")] * 4


def assert_watching_at_once(daemon):
    rows = until(lambda: len(rows := daemon.ask("series")["series"]) == 24 and rows)
    assert {row["state"] for row in rows} == {"watching"}
    assert daemon.ask("series", {"name": "m5"})["model"]["season"] == "1d"
    count = len(daemon.stored())
    go_on(daemon, "m5", 3, spike_at=2)
    assert [(alert["series"], alert["revision"])
            for alert in until(lambda: daemon.stored()[count:])] == [("m5", 1)]


def test_series_of_format_1_need_no_new_warm_up(serve, killed):
    daemon = serve((killed / "state.toml").read_text(), started=False)
    (killed / "state").rename(daemon.state)
    assert_watching_at_once(daemon.start())


def test_snapshots_of_format_1_open_on_jetstream(serve, killed, nats):
    # An import wants a clean stop, and one by this version would rewrite the snapshots.
    with closing(sqlite3.connect(killed / "state" / "outlierd.db")) as database, database:
        database.execute("DELETE FROM journal")
    config = killed / "state.toml"
    config.write_text(config.read_text() + f'\n[nats]\nurl = "{nats().url}"\n')
    run("import", killed / "state", "--config", config)
    assert_watching_at_once(serve(config.read_text()))
