import json
import os
import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest

from harness import PROGRAM, fleet, line, objects, run, spiked, stop, until

PAGE = 8192
LINES = fleet(1, 60, 300, 0.02)


def ask_database(daemon, statement):
    with closing(sqlite3.connect(daemon.state / "outlierd.db")) as database, database:
        return database.execute(statement).fetchall()


def page_of(daemon, name, kind, which=-1):
    pages = ask_database(daemon, f"SELECT pageno FROM dbstat WHERE name = '{name}' "
                                 f"AND pagetype = '{kind}' ORDER BY path")
    return pages[which][0]


def zero(daemon, page):
    with (daemon.state / "outlierd.db").open("r+b") as file:
        file.seek((page - 1) * PAGE)
        file.write(bytes(PAGE))


def filled(daemon):
    """Stops the daemon, and returns its alerts."""
    daemon.write(LINES)
    alerts = daemon.stored()
    daemon.stop()
    return alerts


def as_raised(alerts):
    """Without the ends of alerts whose series or last message the damage has taken."""
    return [alert for alert in alerts if "lost" not in alert["reason"]]


def assert_goes_on(daemon, after):
    assert daemon.write(spiked("new"))["ok"]
    daemon.settle()
    assert as_raised(daemon.ask("alerts", {"after": after})["alerts"])[0]["series"] == "new"
    daemon.stop()
    assert ask_database(daemon, "PRAGMA integrity_check") == [("ok",)]
    assert daemon.start().status()["damage"] == []


@pytest.mark.parametrize("name,kind", [
    ("alerts", "leaf"), ("alerts", "internal"), ("alerts_by_series", "leaf"), ("snapshots", "leaf"),
    ("snapshots", "internal"), ("sqlite_autoindex_snapshots_1", "leaf"), ("sqlite_schema", "leaf"),
    ("meta", "leaf"), ("checkpoints", "leaf")])
def test_a_zeroed_page_is_reported_and_costs_only_its_own_rows(serve, name, kind):
    daemon = serve()
    log_id, before = daemon.status()["log_id"], filled(daemon)
    zero(daemon, page_of(daemon, name, kind))
    status = daemon.start().status()
    assert "damaged" in status["damage"][0] and status["damage"][0] in daemon.log()
    assert (daemon.state / "outlierd.db.damaged").exists() and status["log_id"] == log_id
    assert "outlierd_damage_total 0" not in daemon.fetch("/metrics")[1]
    lost_series = 60 - status["series"]
    assert lost_series == status["damaged_snapshots"] < 9
    assert (lost_series > 0) == ((name, kind) == ("snapshots", "leaf"))
    page = daemon.ask("alerts", {"limit": 100_000})
    assert as_raised(page["alerts"]) == before[:len(before) - page["damaged"]]
    assert page["damaged"] < 12
    assert (page["damaged"] > 0) == ((name, kind) == ("alerts", "leaf"))
    assert_goes_on(daemon, len(before))


@pytest.mark.threads
def test_damage_under_a_running_daemon_is_repaired_from_its_memory(serve):
    daemon = serve()
    before = filled(daemon)
    # A page that new alerts change may be written again from the cache, and so be mended unseen.
    pages = [page_of(daemon, "alerts", "leaf", 0), page_of(daemon, "snapshots", "leaf")]
    daemon.start().settle()
    for page in pages:
        zero(daemon, page)
    # Pushes the sound pages out of SQLite's cache, and at once: retention reads them each second.
    assert daemon.write([line("n" * 900, i, i % 7) for i in range(8400)])["ok"]
    kept = [alert for alert in daemon.stored() if alert["seq"] <= len(before)]
    assert 0 < len(before) - len(kept) < 20 and kept == before[-len(kept):]
    assert "repaired" in daemon.status()["damage"][0]
    daemon.stop()
    assert daemon.start().status()["series"] == 61


@pytest.mark.parametrize("has_checksum", [True, False])
def test_a_flipped_bit_costs_one_alert(serve, has_checksum):
    daemon = serve()
    before = filled(daemon)
    change = "'\"v\":1', '\"v\":3'" if has_checksum else "'\"v\":1', '\"v\";1'"
    ask_database(daemon, f"UPDATE alerts SET message = replace(message, {change}), "
                         f"checksum = iif({has_checksum}, checksum, NULL) WHERE seq = 3")
    watch = subprocess.Popen([PROGRAM, "watch", "--after", "0", "--format", "json",
                              *daemon.start().reach],
                             stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    assert [json.loads(watch.stdout.readline()) for _ in before[1:]] == before[:2] + before[3:]
    assert b"damaged" in watch.stderr.readline()
    stop(watch)
    assert daemon.status()["damage"] == ["alert message 3 is damaged, and is passed over"]


def test_an_emptied_database_is_reported(serve):
    daemon = serve()
    filled(daemon)
    (daemon.state / "outlierd.db").write_bytes(b"")
    assert "empty" in daemon.start().status()["damage"][0] and "lost" in daemon.log()
    assert_goes_on(daemon, 0)


def test_a_cut_write_ahead_log_is_reported_and_no_alert_takes_a_used_number(serve):
    daemon = serve()
    for name in "abcdef":
        daemon.write(spiked(name))
        last = daemon.stored()[-1]["seq"]
    daemon.kill()
    log = daemon.state / "outlierd.db-wal"
    os.truncate(log, log.stat().st_size // 2)
    assert "acknowledged" in daemon.start().status()["damage"][0]
    assert daemon.settle()["last_seq"] >= last
    assert_goes_on(daemon, daemon.status()["last_seq"])


def test_repair_says_what_was_lost_and_leaves_a_sound_state_alone(serve):
    daemon = serve()
    assert "in use" in run("repair", daemon.state, status=1).stderr
    filled(daemon)
    assert "sound" in run("repair", daemon.state).stdout
    assert not list(daemon.state.glob("*damaged*"))
    ask_database(daemon, "UPDATE snapshots SET bytes = zeroblob(99) WHERE series = 's7'")
    zero(daemon, page_of(daemon, "alerts", "leaf"))
    said = run("repair", daemon.state).stdout
    assert "1 series start over ('s7')" in said and "alert messages are lost" in said
    status = daemon.start().status()
    assert (status["series"], status["damage"]) == (59, [])


def test_a_backup_can_be_made_again_and_replaces_only_when_whole(serve, tmp_path):
    daemon, restored, copy = serve(), serve(started=False), tmp_path / "copy.db"
    for name in "ab":
        daemon.write(spiked(name))
        alerts = daemon.stored()
        assert objects(run("backup", copy, *daemon.reach, "--format", "json").stdout)[0]["ok"]
    run("backup", daemon.state / "outlierd.db", *daemon.reach, status=2)
    daemon.stop()
    zero(daemon, page_of(daemon, "alerts", "leaf"))
    assert "malformed" in run("backup", copy, "--state", daemon.state, status=1).stderr
    assert list(tmp_path.glob("copy*")) == [copy]
    restored.state.mkdir()
    shutil.copy(copy, restored.state / "outlierd.db")
    assert alerts and restored.start().stored() == alerts
    until(lambda: restored.status()["series"] == 2)


@pytest.mark.optimised
def test_a_read_only_folder_is_called_so(serve):
    daemon = serve()
    daemon.stop()
    daemon.state.chmod(0o500)
    # Root is bound by permissions only without its capabilities.
    bound = ["setpriv", "--bounding-set=-all"] if os.geteuid() == 0 else ["env"]
    assert "read-only" in run(*bound[1:], *daemon.command, program=bound[0], status=1).stderr
