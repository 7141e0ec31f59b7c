"""Memory, the state's limit and the disk."""
import json
import random
import resource
import shutil
import socket
import time
import zipfile

import pytest
import xlsxwriter
import zmq

from harness import fleet, line, objects, run, spiked, until

GIGABYTE = 1 << 30


def capped(size):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (size, size))}


def names(first, count, step=0):
    """Daily series, which grow largest."""
    return [line(f"n{i}", 24 * step, (i + step * step) % 11) for i in range(first, first + count)]


def peak_bytes(daemon):
    with open(f"/proc/{daemon.process.pid}/status") as status:
        return next(int(row.split()[1]) << 10 for row in status if row.startswith("VmHWM"))


@pytest.mark.optimised
def test_under_a_cap_new_series_are_refused_and_known_ones_can_grow(serve):
    daemon = serve(**capped(GIGABYTE // 2))
    daemon.write(spiked("known", 200))
    reply = daemon.write(names(0, 200_000))
    assert 5000 < reply["accepted"] < 40_000 and "memory_bytes" in reply["errors"][0]["cause"]
    for step in range(1, 30):
        assert daemon.write(names(0, reply["accepted"], step))["rejected"] == 0
    daemon.write(spiked("known")[200:])
    status = daemon.settle()
    assert status["observations"]["shed"] == 0 and status["refused"]["memory_bytes"] > 150_000
    assert daemon.ask("alerts", {"series": "known"})["alerts"]
    daemon.kill()
    assert daemon.start().status()["series"] == reply["accepted"] + 1
    assert daemon.ask("forget", {"match": "n*"})["count"] == reply["accepted"]
    assert daemon.write(names(0, 1000))["accepted"] == 1000


@pytest.mark.optimised
@pytest.mark.parametrize("is_killed", [True, False])
@pytest.mark.slow
def test_a_state_that_no_longer_fits_does_not_stop_the_start(serve, is_killed):
    daemon = serve()
    daemon.write(spiked("known", 200))
    for first in range(0, 400_000, 100_000):
        daemon.write(names(first, 100_000))
    daemon.settle()
    daemon.kill() if is_killed else daemon.stop()
    daemon.options = capped(GIGABYTE // 2)
    status = daemon.start().settle()
    passed_over = status["observations"]["shed"] + status["unloaded_snapshots"]
    assert passed_over > 0 and status["series"] + passed_over > 400_000
    assert "memory budget" in daemon.log()
    daemon.stop()
    assert daemon.start().ask("forget", {"match": "n*"})["count"] > 50_000


@pytest.mark.optimised
def test_a_replay_that_does_not_fit_keeps_within_any_budget(serve, tmp_path):
    daemon = serve()
    for first in range(0, 400_000, 100_000):
        daemon.write(names(first, 100_000))
    daemon.kill()
    crashed = shutil.copytree(daemon.state, tmp_path / "crashed")

    def peak_of_replay():
        shutil.rmtree(daemon.state)
        shutil.copytree(crashed, daemon.state)
        status = daemon.start().settle()
        assert 0 < status["series"] == 400_000 - status["observations"]["shed"] < 400_000
        peak = peak_bytes(daemon)
        daemon.kill()
        return peak

    # Whether an address is left for the next allocation depends on where the cap falls.
    for megabytes in range(350, 750, 50):
        daemon.options = capped(megabytes << 20)
        peak_of_replay()
    daemon.options = {}
    daemon.config.write_text('[limits]\nmemory_bytes = "400MB"')
    assert peak_of_replay() < 400 << 20


@pytest.mark.optimised
def test_what_a_message_expands_to_is_bounded(serve):
    daemon = serve(**capped(GIGABYTE))
    fields = ",".join(f"f{i}=1" for i in range(20_000))
    reply = daemon.write([f"m,t={'x' * 950} {fields} {step}" for step in range(30)])
    assert reply["accepted"] + reply["rejected"] == 600_000
    assert "message_bytes" in reply["errors"][0]["cause"]
    daemon.settle()
    assert peak_bytes(daemon) < GIGABYTE // 3


@pytest.mark.optimised
def test_replies_are_paged_and_those_left_unread_are_bounded(serve):
    daemon = serve('[limits]\nmemory_bytes = "300MB"')
    lines = fleet(1, 200, 500, 0.015, prefix="n" * 900)
    for first in range(0, len(lines), 4000):
        daemon.write(lines[first:first + 4000])
    alerts = daemon.stored()
    page = daemon.ask("alerts", {"limit": 10**9})
    assert 1000 <= len(page["alerts"]) == page["through"] < len(alerts) == page["last_seq"]
    before = peak_bytes(daemon)
    deaf = daemon.connect(zmq.DEALER, daemon.control, rcvhwm=1, rcvbuf=4096)
    slow = [socket.create_connection(daemon.http.split(":")) for _ in range(100)]
    for connection in slow:
        deaf.send_multipart([b"alerts", b'{"limit": 1000000000}'])
        connection.sendall(b"GET /api/alerts?limit=1000000000 HTTP/1.1\r\nHost: localhost\r\n\r\n")
    assert {connection.recv(12) for connection in slow} <= {b"HTTP/1.1 200", b"HTTP/1.1 503"}
    assert daemon.ask("alerts", {"limit": 50})["alerts"] == alerts[:50]
    assert peak_bytes(daemon) - before < 100 << 20
    assert not all(json.loads(deaf.recv())["ok"] for _ in slow)


def test_a_far_offset_lists_the_right_series(serve):
    daemon = serve()
    daemon.write(names(0, 21_000))
    daemon.settle()
    listed = daemon.ask("series", {"offset": 20_500, "limit": 3})
    assert [row["name"] for row in listed["series"]] == sorted(
        f"n{i}" for i in range(21_000))[20_500:20_503]
    assert listed["total"] == 21_000 and daemon.ask("series", {"offset": 40_000})["series"] == []


def fill(daemon):
    """Returns how many series were acknowledged."""
    draw = random.Random(1)
    for count in range(0, 100_000, 20):
        reply = daemon.write([line(f"n{i}", step, draw.gauss(0, 1))
                              for i in range(count, count + 20) for step in range(40)])
        if not reply["ok"]:
            assert reply["retry"] and "state_bytes" in reply["error"]
            return count
    raise AssertionError("the state never filled")


@pytest.mark.threads
def test_a_full_state_can_forget_its_way_to_room_and_loses_nothing(serve):
    daemon = serve('[limits]\nstate_bytes = "1MB"')
    count = fill(daemon)
    until(lambda: daemon.settle()["storage_error"])
    daemon.kill()
    assert daemon.start().settle()["series"] == count
    assert (daemon.state / "outlierd.db").stat().st_size < 1.3 * (1 << 20)
    forgotten = objects(run("forget", "--match", "n??*", *daemon.reach, "--format", "json").stdout)
    assert forgotten[0]["count"] == count - 10
    until(lambda: daemon.write([line("n0", 40, 0)])["ok"])
    until(lambda: daemon.fetch("/readyz")[0] == 200)
    daemon.kill()
    assert {row["name"]: row["observations"] for row in daemon.start().ask("series")["series"]} == {
        f"n{i}": 40 + (i == 0) for i in range(10)}


def test_expiry_makes_room_in_a_full_state(serve):
    daemon = serve('[limits]\nstate_bytes = "1MB"')
    fill(daemon)
    daemon.reload('[limits]\nstate_bytes = "1MB"\n[defaults]\nexpire_after = "1s"')
    until(lambda: daemon.status()["series"] == 0)
    until(lambda: daemon.write([line("a", 0, 0)])["ok"])


@pytest.mark.optimised
def test_senders_that_a_full_disk_holds_back_are_not_silent(serve):
    daemon = serve('[limits]\nqueued_bytes = "8KB"\n[defaults]\nsilence_after = "2s"')
    pusher, unlimited = daemon.connect(zmq.PUSH, daemon.ingest), resource.RLIM_INFINITY
    for step in range(70):
        if step in (10, 50):
            size = 1 if step == 10 else unlimited
            resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, unlimited))
        pusher.send_string("\n".join(line(f"n{i}", step, step % 3) for i in range(200)))
        time.sleep(0.1)
    daemon.settle(70 * 200)
    assert daemon.stored() == []
    assert until(daemon.stored)[0]["type"] == "SILENCE"


def test_a_reload_refuses_a_calendar_whose_names_would_fill_the_memory(serve):
    daemon = serve('[defaults]\nstep = "1d"')
    (daemon.config.parent / "c.ics").write_text(
        "BEGIN:VCALENDAR\nBEGIN:VEVENT\nUID:1\nDTSTART;VALUE=DATE:20240101\nRRULE:FREQ=DAILY\n"
        f"SUMMARY:{'x' * 200_000}\nEND:VEVENT\nEND:VCALENDAR\n")
    daemon.reload('[defaults]\ncalendar = "c.ics"')
    assert "over 32 MB; shorten its SUMMARY" in daemon.status()["last_reload"]["error"]
    assert daemon.ask("settings", {"name": "a"})["settings"]["step"] == "1d"


@pytest.mark.optimised
def test_a_workbook_that_does_not_fit_is_refused_with_a_way_out(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "small.xlsx") as book:
        book.add_worksheet().write_row(0, 0, ["time", "value"])
    with (zipfile.ZipFile(tmp_path / "small.xlsx") as small,
          zipfile.ZipFile(tmp_path / "huge.xlsx", "w", zipfile.ZIP_DEFLATED, True, 1) as huge):
        texts = b"<sst>" + (b"<si><t>" + b"x" * 4000 + b"</t></si>") * 60_000 + b"</sst>"
        for name in small.namelist():
            huge.writestr(name, texts if "sharedStrings" in name else small.read(name))
    said = run("read", tmp_path / "huge.xlsx", status=2, **capped(250 << 20)).stderr
    assert "huge.xlsx" in said and "more memory" in said and "CSV" in said
