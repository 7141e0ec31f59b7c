import itertools
import json
import subprocess
import sys

import pytest
import zmq

from harness import (PROGRAM, ROOT, SAMPLES, START, by_series, fleet, line, objects, run, spiked,
                     stop, until)

pytestmark = pytest.mark.threads


def test_a_pushed_series_reaches_a_subscriber(serve):
    daemon = serve()
    subscriber = daemon.subscribe(b"deaths\n")
    pusher = daemon.connect(zmq.PUSH, daemon.ingest)
    for row in (SAMPLES / "uk_driver_deaths.csv").read_text().splitlines()[1:]:
        date, value = row.split(",")
        for name in ("deaths2", "deaths"):
            pusher.send_json({"series": name, "time": date[:10] + "T00:00:00Z",
                              "value": float(value)})
    alert = {"state": None}
    while (alert["state"], alert.get("type")) != ("confirmed", "LS") or alert["time"] < "1983":
        topic, body = subscriber.recv_multipart()
        assert topic == b"deaths\n"
        alert = json.loads(body)
    assert alert["time"] == "1983-02-01T00:00:00Z" and alert["effect"] < 0
    assert alert in daemon.stored()


@pytest.mark.parametrize("threads,batch", [(1, 1), (2, 37), (5, 5000)])
def test_replay_says_what_serve_says(serve, tmp_path, threads, batch):
    lines = fleet(1, 12, 400)
    (tmp_path / "fleet.txt").write_text("\n".join(lines))
    replayed = objects(run("replay", tmp_path / "fleet.txt", "--format", "json").stdout)
    daemon = serve("", "--threads", str(threads))
    pusher = daemon.connect(zmq.PUSH, daemon.ingest)
    for first in range(0, len(lines), batch):
        pusher.send_string("\n".join(lines[first:first + batch]))
    daemon.settle(len(lines))
    served = daemon.stored()
    assert len(served) > 30
    assert [alert["seq"] for alert in served] == list(range(1, len(served) + 1))
    assert by_series(served) == by_series(replayed)


def test_a_bad_line_is_named_and_harms_no_other(serve):
    daemon = serve()
    reply = daemon.write([line("a", 0, 1), "a value=", '{"series": "a"', line("a", 0, 2)])
    assert (reply["ok"], reply["accepted"], reply["rejected"]) == (True, 2, 2)
    assert [error["line"] for error in reply["errors"]] == [2, 3]
    assert daemon.settle()["observations"]["duplicate"] == 1
    assert "unknown verb" in daemon.ask("wirte")["error"]
    assert not daemon.ask("series", "[")["ok"]


def test_a_repeated_batch_counts_once_even_after_a_crash(serve):
    daemon = serve('[defaults]\naggregate = "sum"\nstep = "1h"')
    receipts = [line("till", step, 5) for step in range(4) for _ in range(2)]
    assert not daemon.write(receipts, producer="till", batch=1)["repeat"]
    daemon.kill()
    assert daemon.start().write(receipts, producer="till", batch=1)["repeat"]
    daemon.settle()
    points = daemon.ask("series", {"name": "till"})["points"]
    assert [point["value"] for point in points] == [10, 10, 10]


def test_history_is_stored_and_not_published(serve):
    daemon = serve()
    subscriber = daemon.subscribe()
    daemon.write(spiked("old"), history=True)
    assert {alert["history"] for alert in daemon.stored()} == {True}
    daemon.write(spiked("new"))
    assert subscriber.recv_multipart()[0] == b"new\n"


def test_silence_is_raised_and_resolved(serve):
    daemon = serve('[defaults]\nsilence_after = "300ms"')
    daemon.write(spiked("a", 30))
    until(lambda: [alert for alert in daemon.stored() if alert["type"] == "SILENCE"])
    daemon.write([line("a", 30, 50)])
    assert [alert["state"] for alert in daemon.stored()][:2] == ["confirmed", "resolved"]


def test_codes_are_counted_for_their_series_and_are_no_sign_of_life(serve):
    daemon = serve('[defaults]\nmissing_values = [-999]\nsilence_after = "300ms"')
    daemon.write(spiked("a", 30))
    steps = itertools.count(30)
    silence, = until(lambda: daemon.write([line("a", next(steps), -999)]) and daemon.stored())
    assert silence["type"] == "SILENCE"
    assert daemon.ask("series", {"name": "a"})["invalid"] == next(steps) - 30


def test_the_client_commands(serve):
    daemon = serve()
    run("send", SAMPLES / "nile.csv", *daemon.reach)
    run("send", "-", *daemon.reach, input=f'{{"series": "x", "time": {START}, "value": 1}}')
    assert daemon.settle()["series"] == 2
    assert objects(run("status", "--format", "json", *daemon.reach).stdout)[0]["series"] == 2
    assert "nile" in run("series", *daemon.reach).stdout
    run("forget", "nile", *daemon.reach)
    assert "no series" in run("series", "nile", *daemon.reach, status=1).stderr


def test_watch_misses_nothing_across_a_restart(serve, tmp_path):
    daemon = serve()
    lines, printed = fleet(2, 6, 400), tmp_path / "printed"
    daemon.write(lines[:1200])
    with printed.open("w") as output:
        watch = subprocess.Popen(
            [PROGRAM, "watch", "--after", "0", "--format", "json", *daemon.reach], stdout=output)
    try:
        until(printed.read_text)
        daemon.kill()
        daemon.start().write(lines[1200:])
        stored = daemon.stored()
        until(lambda: printed.read_text().count("\n") >= len(stored))
    finally:
        stop(watch)
    assert objects(printed.read_text()) == stored


def test_the_python_recipes(serve):
    daemon = serve()
    examples = ROOT / "docs" / "examples"
    subscriber = subprocess.Popen([sys.executable, examples / "subscriber.py", daemon.alerts,
                                   daemon.control], stdout=subprocess.PIPE, text=True)
    try:
        run(examples / "feeder.py", daemon.control, program=sys.executable)
        assert subscriber.stdout.readline().startswith("boiler.temp provisional")
    finally:
        stop(subscriber)


def test_the_demo_finds_the_nile_and_the_seat_belt_law_in_time():
    alerts = objects(run("demo", "--format", "json").stdout)
    for began, deadline in (("1899-01", "1911"), ("1983-02", "1983-06")):
        shift = [a for a in alerts if a["type"] == "LS" and a["time"].startswith(began)][-1]
        assert shift["state"] == "confirmed"
        assert next(a for a in alerts if a["id"] == shift["id"])["detected_at"] < deadline
    assert len({a["id"] for a in alerts if a["series"] == "nile" and a["type"] == "LS"}) == 1
