"""Peers, drivers and derived series in a running daemon."""
import json
import random
import time

import pytest

from harness import by_series, objects, run, until
from plants import (DAY, DRIVERS, EVERYTHING, NOON, PEERS, failing, inverter, plant, point,
                    step_of)

FAULT = 8 * DAY + NOON


def two_plants():
    """With a gap, a member that stops, a fault in each plant, and one that goes dark."""
    def health(unit, step):
        is_absent = (unit == 0 and step > 6 * DAY) or (unit == 1 and step % 50 == 0)
        return None if is_absent else failing({3}, FAULT, 6)(unit, step)
    lines = (plant(1, days=10, health=health, sensor=lambda step, sun: sun)
             + plant(2, 5, 10, failing(range(5), FAULT, 6), "b", lambda step, sun: sun))
    return sorted(lines, key=lambda line: line.split()[-1])


def replayed(lines, config, folder):
    (folder / "all.txt").write_text("\n".join(lines))
    (folder / "c.toml").write_text(config)
    alerts = objects(run("replay", folder / "all.txt", "--config", folder / "c.toml",
                         "--format", "json").stdout)
    assert {inverter(3), "power,peers=b,site=b", "total,site=b"} <= set(by_series(alerts))
    return alerts


def batches(lines, size):
    return [lines[first:first + size] for first in range(0, len(lines), size)]


def test_after_kills_the_alerts_are_those_of_replay(serve, tmp_path):
    lines, draw = two_plants(), random.Random(1)
    daemon = serve(EVERYTHING)
    for number, batch in enumerate(batches(lines, 397)):
        assert daemon.write(batch, producer="p", batch=number + 1)["ok"]
        if draw.random() < 0.3:
            daemon.kill() if draw.random() < 0.7 else daemon.stop()
            daemon.start()
    expected = by_series(replayed(lines, EVERYTHING, tmp_path))
    assert by_series(daemon.stored()) == expected
    status = daemon.status()
    assert status["damaged_snapshots"] == 0
    assert daemon.ask("series", {"name": "total,site=a"})["repeated"] == 0


@pytest.mark.parametrize("order", ["by series", "shuffled"])
def test_a_history_may_come_in_any_order(serve, tmp_path, order):
    lines = two_plants()
    in_order = replayed(lines, EVERYTHING, tmp_path)
    lines.sort(key=lambda line: line.split()[0])
    if order == "shuffled":
        random.Random(1).shuffle(lines)
    expected = [{**alert, "history": True} for alert in replayed(lines, EVERYTHING, tmp_path)]
    assert {alert["id"] for alert in expected} == {alert["id"] for alert in in_order}
    daemon = serve(EVERYTHING)
    run("send", "--history", tmp_path / "all.txt", *daemon.reach)
    assert by_series(daemon.stored()) == by_series(expected)


def test_a_point_waits_no_longer_than_reference_wait(serve):
    daemon = serve(PEERS + DRIVERS + 'reference_wait = "1s"\n')
    lines = plant(days=9, sensor=lambda step, sun: sun)
    daemon.write(lines[:9 * FAULT])
    before = len(daemon.stored())
    sent = time.monotonic()
    daemon.write([point(inverter(3), FAULT, 9000)])
    [alert] = until(lambda: daemon.stored()[before:])
    assert time.monotonic() - sent >= 1
    assert alert["compared_with"] is None and "judged alone" in alert["summary"]


def test_a_reload_changes_the_groups_and_loses_nothing(serve):
    lines = plant(days=14, health=failing({3}, 13 * DAY + NOON, 4))
    daemon = serve("")
    for part, config in zip(batches(lines, 8 * 4 * DAY),
                            [PEERS.replace("{site}", key)
                             for key in ("{site}", "all", "roof", "{site}")]):
        daemon.write(part)
        daemon.settle()
        daemon.reload(config)
    [alert] = [each for each in daemon.stored()
               if each["revision"] == 1 and step_of(each["detected_at"]) > 9 * DAY]
    assert (alert["series"], alert["compared_with"]) == (inverter(3), "peers")
    assert daemon.ask("series", {"name": inverter(3)})["observations"] == 14 * DAY
    assert not daemon.ask("peers", {"key": "all"})["ok"]
    daemon.reload("")
    until(lambda: daemon.ask("series", {"name": inverter(3)})["peers"] is None)
    until(lambda: daemon.status()["series"] == 8)


def test_what_is_shown_of_peers_drivers_and_members(serve):
    daemon = serve(EVERYTHING + '[[series]]\nmatch = "sun,*"\nwatch = false\n')
    daemon.write(plant(days=5, health=lambda unit, step: 0.5 if unit == 6 else 1,
                       sensor=lambda step, sun: 50 if step == 400 else sun))
    daemon.write(plant(units=2, days=1, site="c"))
    status = daemon.settle()
    assert status["missing_drivers"] == ["sun,site=c"]
    assert status["small_groups"] == ["power,peers=c,site=c"]
    assert "sun,site=a" not in by_series(daemon.stored())
    members = json.loads(daemon.fetch("/api/peers?key=a")[1])["members"]
    assert len(members) == 8 and members[0]["name"] == inverter(6)
    assert members[0]["ratio"] / members[1]["ratio"] == pytest.approx(540 / 900, abs=0.02)
    assert all(member["explained"] > 0.95 and member["used"] for member in members)
    assert inverter(6) in run("peers", "a", *daemon.reach).stdout.splitlines()[1]
    assert "explained" in run("series", *daemon.reach).stdout
    assert "; in use" in run("series", inverter(1), *daemon.reach).stdout
    assert daemon.ask("series", {"name": "total,site=a"})["members"] == {"count": 8, "missing": 0}
    assert daemon.fetch("/api/peers?key=nowhere")[0] == 404
    daemon.ask("forget", {"match": "*site=c*"})
    until(lambda: not (status := daemon.status())["missing_drivers"] + status["small_groups"])


def test_raw_events_and_counters_add_up_exactly_though_a_member_lags(serve):
    daemon = serve('[[series]]\nmatch = "till,*"\naggregate = "sum"\nstep = "15m"\n'
                   '[[series]]\nmatch = "meter,*"\ncounter = true\n'
                   '[[derive]]\nname = "takings"\nmatch = "till,*"\n'
                   '[[derive]]\nname = "energy"\nmatch = "meter,*"\n')
    lines = []
    for step in range(1, 60):
        for i in range(3):
            own = step - (i == 2)
            lines.append(point(f"meter,n={i}", own, 1000 * i + (i + 1) * own * own))
            lines += [point(f"till,n={i}", 3 * own + third, own + i, 300) for third in range(3)]
    daemon.write(lines)
    daemon.settle()

    def values(name):
        return {step_of(each["time"]): each["value"]
                for each in daemon.ask("series", {"name": name})["points"]}
    assert all(values("takings")[step] == 9 * step + 9 for step in range(2, 57))
    assert all(values("energy")[step] == 6 * (2 * step - 1) for step in range(3, 58))


@pytest.mark.optimised
@pytest.mark.slow
def test_a_cluster_that_loses_a_node_raises_the_alerts_of_replay(nats, serve, tmp_path):
    url = nats().url
    nodes = [serve(EVERYTHING, "--nats", url) for _ in range(3)]
    until(lambda: sum(node.status()["cluster"]["partitions"] for node in nodes) == 32)
    lines = two_plants()
    for number, batch in enumerate(batches(lines, 500)):
        until(lambda: nodes[0].write(batch, producer="p", batch=number + 1)["ok"])
        if number == 15:
            nodes.pop().kill()
    expected = replayed(lines, EVERYTHING, tmp_path)
    alerts = until(lambda: len(got := nodes[1].ask("alerts", {"limit": 100_000}).get("alerts", []))
                   >= len(expected) and got)
    assert by_series(alerts) == by_series(expected)
    until(lambda: nodes[1].ask("peers", {"key": "a"}).get("total") == 8)
