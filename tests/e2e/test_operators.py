"""What operators do reaches all that it should, and no alert is open for too long."""

import random
import signal
import sqlite3
import time
from contextlib import closing

import pytest

from harness import line, spiked, steady, until

FALLS_SILENT = '[[series]]\nmatch = "up,*"\nsilence_after = "1s"\n'
on_both_stores = pytest.mark.parametrize("store", [
    "sqlite", pytest.param("jetstream", marks=pytest.mark.optimised)])


@pytest.fixture
def start(serve, nats, store):
    def start_one(config=""):
        daemon = serve(config, *(["--nats", nats().url] if store == "jetstream" else []))
        wait_for_partitions(daemon)
        return daemon

    return start_one


def wait_for_partitions(daemon, count=32):
    until(lambda: daemon.status().get("cluster", {"partitions": count})["partitions"] == count)


def write(daemon, lines):
    until(lambda: daemon.write(lines)["ok"])


def site(first, end):
    return [f"up,instance=i{i},site=ams" for i in range(first, end)]


def last_of_each(messages):
    return list({each["id"]: each for each in messages}.values())


def incident_of_size(daemon, size):
    return until(lambda: [each for each in daemon.incidents() if each["size"] == size])[0]


def muted_among_new_series(daemon, prefix):
    """Enough series to be in nearly every partition."""
    write(daemon, [text for i in range(100) for text in spiked(f"{prefix}.{i}", 201)])

    def alerts():
        return [each["muted"] for each in last_of_each(daemon.stored())
                if each["series"].startswith(prefix + ".")]

    until(lambda: len(alerts()) == 100)
    return sum(alerts())


@pytest.mark.optimised
@pytest.mark.slow
@pytest.mark.parametrize("store, rounds", [("sqlite", 16), ("jetstream", 2)])
def test_a_kill_during_unmute_ends_the_mute_everywhere_or_nowhere(start, rounds):
    daemon, draw = start(), random.Random(1)
    for number in range(rounds):
        mute = daemon.ask("mute", {"match": f"r{number}.*", "for": "1h"})
        daemon.send("unmute", {"id": mute["id"]})
        time.sleep(draw.random() * 0.006)
        daemon.kill()
        wait_for_partitions(daemon.start())
        is_listed = mute["id"] in [each["id"] for each in daemon.ask("mutes")["mutes"]]
        assert muted_among_new_series(daemon, f"r{number}") == 100 * is_listed
        assert daemon.ask("unmute", {"id": mute["id"]})["ok"] == is_listed


@pytest.mark.optimised
@pytest.mark.slow
def test_an_act_needs_no_partitions_owner(serve, nats):
    url = nats().url
    nodes = [serve("", "--nats", url) for _ in range(2)]
    for node in nodes:
        wait_for_partitions(node, 16)
    until(lambda: sum(node.status()["incidents"]["behind"] is None for node in nodes) == 1)
    leader, other = sorted(nodes, key=lambda node: node.status()["incidents"]["behind"] is None)
    old = leader.ask("mute", {"match": "old.*", "for": "1h"})
    leader.process.send_signal(signal.SIGSTOP)
    try:
        assert [each["id"] for each in other.ask("mutes")["mutes"]] == [old["id"]]
        assert other.ask("unmute", {"id": old["id"]})["ok"]
        assert other.ask("mute", {"match": "new.*", "for": "1h"})["ok"]
    finally:
        leader.kill()
    assert [muted_among_new_series(other, prefix) for prefix in ("old", "new")] == [0, 100]


@pytest.mark.threads
@on_both_stores
def test_ack_and_dismiss_reach_every_alert_of_an_incident(start):
    daemon, lines = start(), [spiked(f"m{i},host=a", 201) for i in range(50)]
    write(daemon, [own[step] for step in range(201) for own in lines])
    incident = incident_of_size(daemon, 50)
    assert daemon.ask("ack", {"id": incident["id"]})["ok"]
    daemon.stop()
    wait_for_partitions(daemon.start())
    assert [each["acknowledged"] for each in last_of_each(daemon.stored())] == [True] * 50
    assert daemon.ask("dismiss", {"id": incident["id"]})["count"] == 50
    until(lambda: daemon.incidents()[0]["state"] == "closed")
    assert [each["reason"] for each in daemon.stored() if each["revision"] == 2] == [
        "it was dismissed as normal"] * 50


def test_an_incident_that_is_over_is_dismissed_whole(serve):
    daemon, names = serve(), [f"m{i},host=a" for i in range(30)]
    lines = [spiked(name, 270) for name in names]
    daemon.write([own[step] for step in range(270) for own in lines])
    until(lambda: incident_of_size(daemon, 30)["state"] == "closed")
    daemon.stop()
    assert daemon.start().ask("dismiss", {"id": daemon.incidents()[0]["id"]})["count"] == 30
    assert all(daemon.ask("series", {"name": name})["dismissed"] for name in names)


def test_an_incident_that_has_doubled_needs_a_new_ack(serve):
    daemon, lines = serve(), [spiked(f"m{i},host=a", 201) for i in range(8)]
    daemon.write([text for own in lines for text in own[:200]])
    daemon.write([own[200] for own in lines[:3]])
    incident = incident_of_size(daemon, 3)
    daemon.ask("ack", {"id": incident["id"]})
    assert daemon.incidents()[0]["acknowledged"]
    daemon.write([own[200] for own in lines[3:]])
    assert not incident_of_size(daemon, 8)["acknowledged"]
    daemon.ask("ack", {"id": incident["id"]})
    assert daemon.incidents()[0]["acknowledged"]


def test_a_mute_and_a_dismissal_stop_delivery(serve, hook):
    daemon, names = serve(hook.start()), ["dismissed", "muted", "plain"]
    daemon.write([text for name in names for text in spiked(name, 270)])
    daemon.ask("dismiss", {"id": next(each["id"] for each in daemon.stored()
                                      if each["series"] == "dismissed")})
    daemon.ask("mute", {"match": "muted", "for": "1h"})
    until(daemon.is_caught_up)
    assert {each["series"] for each in hook.taken} == set(names)
    hook.taken.clear()
    daemon.write(steady(names, 100, 270) + [line(name, 370, 80) for name in names])
    until(daemon.is_caught_up)
    assert [each["series"] for each in hook.taken] == ["plain"]


@pytest.mark.threads
def test_the_alerts_of_a_damaged_snapshot_end_and_say_why(serve):
    daemon = serve()
    daemon.write(spiked("hit", 202) + spiked("sound", 102, 100))
    until(lambda: len(daemon.incidents()) == 2)
    before = daemon.stored()
    daemon.stop()
    with closing(sqlite3.connect(daemon.state / "outlierd.db")) as database, database:
        [[stored]] = database.execute("SELECT bytes FROM snapshots WHERE series = 'hit'")
        database.execute("UPDATE snapshots SET bytes = ? WHERE series = 'hit'",
                         [stored[:99] + bytes([stored[99] ^ 1]) + stored[100:]])
    daemon.start()
    until(lambda: {each["series"][0]: each["state"] for each in daemon.incidents()} == {
        "hit": "closed", "sound": "open"})
    daemon.kill()
    [end] = daemon.start().stored()[len(before):]
    previous = [each for each in before if each["series"] == "hit"][-1]
    assert (end["id"], end["revision"]) == (previous["id"], previous["revision"] + 1)
    assert (end["state"], end["final"]) == ("resolved", True)
    assert "lost" in end["reason"] and "lost" in end["summary"]


def test_a_mute_outlives_the_loss_of_either_place_that_holds_it(serve):
    daemon = serve()
    mute = daemon.ask("mute", {"match": "kept*", "for": "1h"})
    daemon.ask("mute", {"match": "ended.*", "for": "1h"})
    for number, loss in enumerate(["DELETE FROM side_logs WHERE key >> 48 = 1",
                                   "DELETE FROM checkpoints; DELETE FROM journal"]):
        daemon.stop()
        with closing(sqlite3.connect(daemon.state / "outlierd.db")) as database:
            database.executescript(loss)
        assert daemon.start().ask("mutes")["mutes"][0]["id"] == mute["id"]
        assert muted_among_new_series(daemon, f"kept{number}") == 100
        daemon.ask("unmute", {"match": "ended.*"})
    assert muted_among_new_series(daemon, "ended") == 0


@pytest.mark.threads
@on_both_stores
def test_retention_leaves_what_is_open_until_it_ends(start):
    daemon = start("[server]\nalert_retention_count = 40\n" + FALLS_SILENT)
    write(daemon, steady(site(0, 25), 12))
    incident = incident_of_size(daemon, 25)
    [silence] = daemon.ask("alerts", {"series": site(0, 1)[0]})["alerts"]

    def flood(first):
        for i in range(first, first + 25):
            write(daemon, spiked(f"s{i}", 170 + 10 * i, 100 + 10 * i))
            until(daemon.is_caught_up)

    flood(0)
    until(lambda: daemon.ask("incidents")["first_seq"] > incident["seq"]
          and daemon.ask("alerts")["first_seq"] > 25)
    daemon.stop()
    wait_for_partitions(daemon.start())
    assert daemon.ask("ack", {"id": silence["id"][:8]})["ok"]
    assert daemon.ask("alert", {"id": silence["id"]})["revisions"] == [
        {**silence, "acknowledged": True}]
    assert len(daemon.ask("search", {"of": "alerts", "state": "open"})["found"]) == 25
    assert daemon.ask("search", {"state": "open", "text": "ams"})["found"] == [incident]
    assert daemon.ask("dismiss", {"id": incident["id"]})["count"] == 25
    daemon.ask("forget", {"match": "up,*"})
    flood(25)
    until(lambda: not daemon.ask("alert", {"id": silence["id"]})["ok"])
