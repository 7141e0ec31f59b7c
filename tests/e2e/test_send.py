"""What becomes of a file's rows, and what the daemon says of those that it drops."""
import json
import random
import time

import pytest

from harness import START, line, run, spiked, until

SUMMED = '[[series]]\nmatch = "shop*"\naggregate = "sum"\nstep = "1h"\n'


def send(daemon, lines, *flags, status=0):
    done = run("send", "-", "--control", daemon.control, "--format", "json", *flags,
               input="\n".join(lines), status=status)
    return {key: count for key, count in json.loads(done.stdout).items() if count}, done.stderr


def receipts(seed, hours):
    draw = random.Random(seed)
    return ["shop,time,amount"] + [
        f"shop{draw.randrange(3)},{START + 90 * i + draw.randrange(90)},{draw.randrange(1, 50)}"
        for i in range(40 * hours)]


def values(daemon, name):
    return [point["value"] for point in daemon.ask("series", {"name": name})["points"]]


@pytest.mark.threads
@pytest.mark.parametrize("is_cluster", [False, True])
def test_a_file_counts_once_across_a_crash_and_another_adds(serve, nats, is_cluster):
    daemon = serve(SUMMED, *(["--nats", nats().url] if is_cluster else []))
    until(lambda: daemon.fetch("/readyz")[0] == 200)
    one, other = receipts(1, 30), receipts(2, 30)
    assert send(daemon, one[:501]) == ({"accepted": 500, "new": 500}, "")
    daemon.stop() if is_cluster else daemon.kill()
    daemon.start()
    until(lambda: daemon.fetch("/readyz")[0] == 200 and daemon.status()["series"] == 3)
    assert send(daemon, one, "--strict") == ({"accepted": 1200, "new": 700, "repeated": 500}, "")
    assert send(daemon, other)[0] == {"accepted": 1200, "new": 1200}
    assert send(daemon, one)[0] == {"accepted": 1200, "repeated": 1200}
    sums = [0] * 30
    for shop, at, amount in (row.split(",") for row in one[1:] + other[1:]):
        sums[(int(at) - START) // 3600] += int(amount) * (shop == "shop1")
    assert values(daemon, "shop1") == sums[:-1]


def test_older_history_is_refused_aloud_and_then_replaces(serve):
    daemon, whole = serve(), spiked("a", 5300, -1)
    send(daemon, whole[5000:])
    counts, advice = send(daemon, whole[:5000], "--history", "--strict", status=2)
    assert counts == {"accepted": 5000, "too_late": 5000} and "--history --replace" in advice
    series = daemon.ask("series", {"name": "a"})
    assert (series["state"], series["late"], series["observations"]) == ("dropping", 5000, 300)
    assert "outlierd_dropping_series 1\n" in daemon.fetch("/metrics")[1]
    assert "series 'a' is dropping most of its input: it comes too late" in daemon.log()

    daemon.write([line("b", 0, 1)])
    assert send(daemon, whole, "--history", "--replace")[0] == {"accepted": 5300, "new": 5300}
    assert send(daemon, whole, "--strict") == ({"accepted": 5300, "repeated": 5300}, "")
    assert [row["observations"] for row in daemon.ask("series")["series"]] == [5300, 1]
    assert daemon.status()["dropping_series"] == 0


@pytest.mark.parametrize("open_hours", [range(100, 500), [*range(100, 160, 6), *range(160, 500)]])
def test_the_receipts_after_a_closure_count_as_repeated_when_they_come_again(serve, open_hours):
    def rows(hours):
        return ["shop,time,amount"] + [f"shop1,{START + 3600 * hour + 400 * i},{5 + i}"
                                       for hour in hours for i in range(9 if hour % 6 else 1)]
    daemon = serve(SUMMED)
    known = rows([*range(50), *open_hours])
    count = send(daemon, known)[0]["new"]
    assert send(daemon, known, "--strict") == ({"accepted": count, "repeated": count}, "")
    assert send(daemon, rows([*range(50), 71, *open_hours]))[0]["too_late"] == 9


def test_a_correction_is_dropped_aloud_or_retracts(serve):
    daemon = serve('[[series]]\nmatch = "b*"\non_duplicate = "replace"')
    send(daemon, spiked("a") + spiked("b"))
    counts, advice = send(daemon, spiked("a", at=-1) + spiked("b", at=-1), "--strict", status=2)
    assert counts == {"accepted": 440, "repeated": 438, "differing": 1, "corrected": 1}
    assert "on_duplicate" in advice
    assert {alert["series"]: alert["state"] for alert in daemon.stored()} == {
        "a": "confirmed", "b": "retracted"}
    shown = run("series", "b", "--control", daemon.control).stdout
    assert all(fact in " ".join(shown.split())
               for fact in ("repeated 220", "rule b*", "on_duplicate replace", "window 256"))


def test_seconds_without_precision_are_remarked_on(serve):
    daemon, lines = serve(), [f"a value=1 {START + i}" for i in range(3)]
    assert "--precision s" in send(daemon, lines, "--strict", status=2)[1]
    assert "precision=s" in daemon.log()
    send(daemon, lines, "--strict", "--precision", "s", "--history", "--replace")
    assert daemon.ask("series", {"name": "a"})["last_time"] == "2024-01-01T00:00:02Z"


@pytest.mark.optimised
def test_a_live_sum_is_closed_by_the_clock_and_mended_by_its_backlog(serve):
    daemon = serve('[defaults]\naggregate = "sum"\nstep = "100ms"\nsilence_after = "never"')
    draw, now = random.Random(1), int(time.time() * 10)

    def events(first, end):
        return [f"till value={draw.gauss(20, 1):.2f} {slot * 10**8 + i * 10**7}"
                for slot in range(first, end) for i in range(5)]

    daemon.write(events(now - 400, now + 1))
    until(lambda: any(alert["type"] == "STUCK" for alert in daemon.stored()))
    daemon.write(events(now + 1, int(time.time() * 10) + 1))
    [stuck] = {alert["id"] for alert in daemon.stored() if alert["type"] == "STUCK"}
    until(lambda: any((a["id"], a["state"]) == (stuck, "retracted") for a in daemon.stored()))
