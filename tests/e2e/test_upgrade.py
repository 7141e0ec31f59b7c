"""State that earlier releases stored. Never remake a fixture: it stands for users' disks."""
import gzip
import json
import random
import sqlite3
import statistics
import tarfile
from contextlib import closing
from datetime import date, datetime, timedelta

import pytest

import plants
from harness import ROOT, START, line, run, spiked, until

FIXTURES = ROOT / "tests" / "fixtures"
LIMITS = """
[[series]]
match = "tank"
below = 0
warn_ahead = "2d"
[[series]]
match = "boiler"
above = 80
direction = "down"
min_effect = 100
"""


def lay_state(daemon, name):
    daemon.state.mkdir()
    packed = (FIXTURES / f"{name}.db.gz").read_bytes()
    (daemon.state / "outlierd.db").write_bytes(gzip.decompress(packed))


@pytest.mark.parametrize("number", [1, 2])
def test_state_of_each_format_opens_whole(serve, number):
    daemon = serve('[defaults]\nexpire_after = "1000w"', started=False)
    lay_state(daemon, f"state_format_{number}")
    status = daemon.start().settle()
    assert status["damaged_snapshots"] == 0
    counts = {row["name"]: row["observations"] for row in daemon.ask("series")["series"]}
    assert counts == {"nile": 100, "uk_driver_deaths": 192, "s0": 400, "s1": 400, "open": 203,
                      "till": 40, "young": 2}
    assert daemon.ask("series", {"name": "open"})["open_alerts"] == 1
    assert daemon.stored()[0]["seq"] == 1
    assert daemon.write([line("till", 0, 1)], producer="till", batch=7)["repeat"]


SHOP_CONFIG = """[defaults]
expire_after = "1000w"
silence_after = "1000w"
false_alert_every = "100y"
calendar = "c.csv"
"""
PROMOTED = [day for day in range(600) if day // 7 % 11 in (2, 5, 9) and day % 7 < 5]
SHOP_CALENDAR = "".join(f"{date(2024, 1, 1) + timedelta(day)},promotion\n" for day in PROMOTED)


def shop_days(days, halved=None):
    """The shop_format fixtures have had the first 500."""
    draw, week = random.Random(1), [1.1, 1, 0.9, 1, 1.2, 1.4, 0]
    noise = [draw.gauss(5000, 200) for _ in range(600)]
    lift = {day: 1.4 for day in PROMOTED} | {halved: 0.5}
    return [line("shop", 24 * day, round(noise[day] * week[day % 7] * lift.get(day, 1)))
            for day in days]


@pytest.mark.parametrize("number", [1, 2])
def test_a_shop_of_each_format_keeps_its_calendar_and_needs_no_warm_up(serve, number):
    daemon = serve(SHOP_CONFIG, started=False)
    (daemon.config.parent / "c.csv").write_text(SHOP_CALENDAR)
    lay_state(daemon, f"shop_format_{number}")
    count = len(daemon.start().stored())
    daemon.write(shop_days(range(500, 540), halved=502))
    assert [alert["time"][:10] for alert in daemon.stored()[count:]
            if alert["revision"] == 1] == ["2025-05-17"]
    learnt = daemon.ask("series", {"name": "shop"})
    assert learnt["observations"] == 540 and "Sundays: closed" in learnt["calendar_effects"]


TILLS_CONFIG = """[defaults]
expire_after = "1000w"
silence_after = "1000w"
aggregate = "sum"
step = "1h"
"""


def till_rows(till, count):
    """The tills_format_2 fixture has till 1 in its snapshot, and till 2 in its journal."""
    return "series,time,value\n" + "".join(f"shop,{START + 600 * i},{till}\n" for i in range(count))


def test_a_stored_sum_knows_the_files_that_it_has_had(serve):
    daemon = serve(TILLS_CONFIG, started=False)
    lay_state(daemon, "tills_format_2")
    daemon.start()
    for till in (1, 2):
        done = run("send", "-", "--control", daemon.control, input=till_rows(till, 66))
        assert "6 new, 60 repeated" in done.stdout
    points = daemon.ask("series", {"name": "shop"})["points"]
    assert [point["value"] for point in points] == [18] * 10


def test_incidents_pictures_and_what_operators_said_open_whole(serve):
    """The fixture has an open incident of host=a, and a dismissed spike of b, which is muted."""
    daemon = serve('[defaults]\nexpire_after = "1000w"\nsilence_after = "1000w"', started=False)
    lay_state(daemon, "triage_format_2")
    [shift, spike] = daemon.start().incidents()
    assert (shift["state"], shift["acknowledged"], shift["size"]) == ("open", True, 2)
    assert len(daemon.ask("alert", {"id": spike["alerts"][0]})["points"]) == 192
    assert [mute["match"] for mute in daemon.ask("mutes")["mutes"]] == ["b"]
    assert len(daemon.ask("series", {"name": "b"})["dismissed"]) == 1
    daemon.ask("forget", {"match": "*host=a"})
    until(lambda: daemon.incidents()[0]["state"] == "closed")
    assert [each["id"] for each in daemon.incidents()] == [shift["id"], spike["id"]]
    assert "damaged" not in daemon.log()


def assert_operators_acts_are_whole(daemon):
    """The fixtures have an acknowledged incident of 25 open spikes, and a mute of quiet.*"""
    [incident] = until(lambda: [each for each in daemon.incidents() if each["size"] == 25])
    assert (incident["state"], incident["acknowledged"]) == ("open", True)
    until(lambda: [mute["match"] for mute in daemon.ask("mutes")["mutes"]] == ["quiet.*"])
    assert len(daemon.ask("alert", {"id": incident["alerts"][0]})["points"]) > 100
    until(lambda: daemon.ask("dismiss", {"id": incident["id"]})["count"] == 25)
    until(lambda: daemon.incidents()[0]["state"] == "closed")
    daemon.write(spiked("quiet.before", 201))
    assert daemon.ask("unmute", {"match": "quiet.*"})["count"] == 1
    daemon.write(spiked("quiet.after", 201))
    until(lambda: {each["series"]: each["muted"] for each in daemon.stored()
                   if "quiet" in each["series"]} == {"quiet.before": True, "quiet.after": False})
    assert "damaged" not in daemon.log() and "lost" not in daemon.log()


KEEPS_ALL = """[server]
alert_retention = "5000w"
[defaults]
expire_after = "5000w"
silence_after = "5000w"
"""


def test_what_operators_did_in_format_3_opens_whole(serve):
    daemon = serve(KEEPS_ALL, started=False)
    lay_state(daemon, "operators_format_3")
    assert_operators_acts_are_whole(daemon.start())


@pytest.mark.optimised
@pytest.mark.slow
def test_a_killed_clusters_state_of_format_2_opens_whole(serve, nats, tmp_path):
    with tarfile.open(FIXTURES / "cluster_format_2.tar.gz") as archive:
        archive.extractall(tmp_path)
    daemon = serve(KEEPS_ALL, "--nats", nats().url)
    until(lambda: daemon.status()["series"] == 25)
    assert_operators_acts_are_whole(daemon)


def test_a_peak_and_a_dismissal_of_format_3_open_whole(serve):
    """At a level of 100, a dip of 30 was dismissed, and a fall to 40 began at hour 400."""
    daemon = serve('[defaults]\nexpire_after = "1000w"\nsilence_after = "1000w"', started=False)
    lay_state(daemon, "outage_format_3")
    before = daemon.start().stored()
    assert len(daemon.ask("series", {"name": "s"})["dismissed"]) == 1
    draw = random.Random(2)
    daemon.write([line("s", hour, draw.gauss(70 if hour == 450 else 100, 1))
                  for hour in range(404, 500)])
    daemon.settle()
    after = daemon.stored()[len(before):]
    assert {alert["id"] for alert in after} == {before[-1]["id"]}
    assert (after[-1]["type"], after[-1]["length"], after[-1]["final"]) == ("PATCH", 4, True)
    assert after[-1]["peak"]["value"] == 38


def test_collectors_and_waiting_points_of_format_3_open_whole(serve):
    """Killed after three days of a plant of four, when three of them had sent the next point."""
    daemon = serve(KEEPS_ALL + 'reference_wait = "5000w"\n' + plants.EVERYTHING, started=False)
    lay_state(daemon, "plant_format_3")
    before = len(daemon.start().stored())
    fault = 3 * plants.DAY + plants.NOON
    lines = plants.plant(units=4, days=4, health=plants.failing({2}, fault, 4),
                         sensor=lambda step, sun: sun)
    daemon.write(lines[5 * 3 * plants.DAY + 4:])
    assert daemon.settle()["damaged_snapshots"] == 0
    assert {(alert["series"], alert["compared_with"]) for alert in daemon.stored()[before:]
            if alert["revision"] == 1 and plants.step_of(alert["time"]) >= fault} == {
                (plants.inverter(2), "peers"), ("total,site=a", "drivers")}
    assert {row["observations"] for row in daemon.ask("series")["series"]} == {4 * plants.DAY}


def test_limits_totals_and_a_confirmation_of_format_3_open_whole(serve):
    """Stopped at hour 500: a tank has fallen by 0.19 an hour from 100 toward its limit of 0, a
    boiler is above 80, and a shop has been 30 under 100 since hour 400, after a confirmed spike."""
    daemon = serve(KEEPS_ALL + LIMITS, started=False)
    lay_state(daemon, "limits_format_3")
    before = {alert["series"]: alert for alert in daemon.start().stored()}
    assert len(daemon.ask("series", {"name": "shop"})["confirmed"]) == 1
    draw = random.Random(2)
    daemon.write([line(name, hour, value) for hour in range(500, 540) for name, value in (
        ("tank", 100 - 0.19 * hour), ("boiler", draw.gauss(60, 1)), ("shop", draw.gauss(100, 1)))])
    assert daemon.settle()["damaged_snapshots"] == 0
    last = {alert["id"]: alert for alert in daemon.stored()}
    after = {name: last[alert["id"]] for name, alert in before.items()}
    assert {alert["state"] for alert in after.values()} == {"resolved"}
    assert after["tank"]["superseded_by"] and after["boiler"]["ended_at"]
    assert after["shop"]["total_effect"] == pytest.approx(-3000, rel=0.05)
    until(lambda: any(each["total_effect"] == after["shop"]["total_effect"]
                      for each in daemon.incidents()))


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


def test_compressed_snapshots_of_format_3_open_whole(serve):
    """Stopped after 220 hours of one series about 50."""
    daemon = serve(KEEPS_ALL, started=False)
    lay_state(daemon, "compressed_format_3")
    daemon.start().write([line("a", 220, 80)])
    assert daemon.settle()["damaged_snapshots"] == 0
    assert daemon.ask("series", {"name": "a"})["observations"] == 221
    assert daemon.stored()[-1]["expected"] == pytest.approx(50, abs=1)
