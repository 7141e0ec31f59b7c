import json
import signal
import subprocess
import time

import pytest

from harness import by_series, fleet, line, objects, run, spiked, until


def is_balanced(nodes):
    views = [node.status()["cluster"] for node in nodes]
    shares = [view["partitions"] for view in views]
    return (all(view["nodes"] == len(nodes) for view in views) and sum(shares) == 32
            and max(shares) - min(shares) <= 1)


def write(node, lines, **options):
    until(lambda: node.write(lines, **options)["ok"])


def counts(node):
    return {row["name"]: row["observations"] for row in node.ask("series")["series"]}


def replayed(lines, folder):
    (folder / "all.txt").write_text("\n".join(lines))
    return objects(run("replay", folder / "all.txt", "--format", "json").stdout)


def assert_log_equals(node, expected):
    alerts = until(lambda: len(got := node.ask("alerts", {"limit": 100_000}).get("alerts", []))
                   >= len(expected) and got)
    assert [alert["seq"] for alert in alerts] == list(range(1, len(expected) + 1))
    assert by_series(alerts) == by_series(expected)
    return alerts


@pytest.mark.optimised
@pytest.mark.slow
def test_no_failure_changes_the_alerts(nats, serve, tmp_path):
    servers = nats(3)
    nodes = [serve("", "--nats", servers.url) for _ in range(3)]
    until(lambda: is_balanced(nodes))
    subscriber = nodes[0].subscribe(rcvhwm=0)
    lines = fleet(8, 100, 600)
    batches = iter(lines[first:first + 1000] for first in range(0, len(lines), 1000))

    def feed(count):
        for _ in range(count):
            write(nodes[0], next(batches))

    feed(15)
    nodes.pop().kill()
    died = time.monotonic()
    feed(10)
    until(lambda: len(counts(nodes[0])) == 100)
    assert time.monotonic() - died < 15
    nodes.append(serve("", "--nats", servers.url))
    feed(10)
    until(lambda: is_balanced(nodes))
    feed(2)
    nodes[1].process.send_signal(signal.SIGSTOP)
    feed(8)
    until(lambda: is_balanced([nodes[0], nodes[2]]))
    nodes[1].process.send_signal(signal.SIGCONT)
    feed(5)
    servers.kill(int(servers.stream("journal")["cluster"]["leader"]))
    feed(10)
    expected = replayed(lines, tmp_path)
    for node in nodes:
        alerts = assert_log_equals(node, expected)
    assert [json.loads(subscriber.recv_multipart()[1]) for _ in alerts] == alerts


@pytest.mark.threads
def test_writes_are_refused_while_nats_is_away(nats, serve, tmp_path):
    servers = nats()
    node, lines = serve("", "--nats", servers.url), fleet(9, 10, 300)
    write(node, lines[:1500])
    servers.kill(0)
    reply = node.write(lines[1500:])
    assert reply["retry"] and "NATS" in reply["error"]
    assert node.fetch("/readyz")[0] == 503
    servers.processes[0] = subprocess.Popen(servers.commands[0])
    write(node, lines[1500:])
    assert_log_equals(node, replayed(lines, tmp_path))
    servers.kill(0)
    node.stop()


@pytest.mark.threads
@pytest.mark.parametrize("store", ["sqlite", "jetstream"])
def test_both_stores_keep_series_batches_and_alerts(nats, serve, tmp_path, store):
    flags = ["--nats", nats().url] if store == "jetstream" else []
    node = serve('[[series]]\nmatch = "till"\naggregate = "sum"\nstep = "1h"', *flags)
    lines, receipts = fleet(10, 10, 400), [line("till", step, 5) for step in range(4)]
    write(node, lines[:2000])
    write(node, receipts, producer="till", batch=1)
    write(node, [line("gone", 0, 1)])
    until(lambda: len(counts(node)) == 12)
    assert node.ask("forget", {"name": "gone"})["ok"]
    log_id = node.status()["log_id"]
    node.stop()
    write(node.start(), lines[2000:3000])
    node.kill()
    write(node.start(), receipts, producer="till", batch=1)
    write(node, lines[3000:])
    alerts = assert_log_equals(node, replayed(lines, tmp_path))
    until(lambda: counts(node) == {"till": 4, **{f"s{i}": 400 for i in range(10)}})
    assert node.status()["log_id"] == log_id
    own = [alert for alert in alerts if alert["series"] == "s3"]
    assert node.ask("alerts", {"series": "s3"})["alerts"] == own
    assert node.ask("alerts", {"series": "s3", "newest": True, "limit": 2})["alerts"] == own[-2:]


def test_the_journal_is_trimmed_behind_snapshots(nats, serve):
    servers = nats()
    node = serve("", "--nats", servers.url)
    for step in range(200):
        write(node, [line("a", step, 1)])
    until(lambda: counts(node) == {"a": 200})
    node.stop()
    assert servers.stream("journal")["state"]["messages"] < 150
    node.start()
    until(lambda: counts(node) == {"a": 200})


def test_alerts_that_are_stored_together_are_each_found_by_id(nats, serve, tmp_path):
    servers = nats()
    node = serve("", "--nats", servers.url)
    lines = [line("a", step, step % 3 + 40 * 1.5 ** (step // 60) * (step % 60 == 59))
             for step in range(1200)]
    # The first part ends in a spike, so that alert ends in a later batch than it began.
    write(node, lines[:600])
    write(node, lines[600:])
    alerts = assert_log_equals(node, replayed(lines, tmp_path))
    assert len(alerts) > 32
    for each in {alert["id"] for alert in alerts}:
        assert node.ask("alert", {"id": each})["revisions"] == [
            alert for alert in alerts if alert["id"] == each]
    still_open = {alert["id"]: not alert["final"] for alert in alerts}
    assert set(still_open.values()) == {False, True}
    copies = sum(still_open[alert["id"]] for alert in alerts)
    until(lambda: servers.count("open", "0.>") == copies)


def test_a_cluster_delivers_once_and_tells_of_differing_settings(nats, serve, hook):
    url, config = nats().url, hook.start()
    nodes = [serve(config, "--nats", url), serve(config, "--nats", url, "--set", "min_effect=1")]
    until(lambda: is_balanced(nodes) and all(n.status()["cluster"]["settings_differ"]
                                             for n in nodes))
    until(lambda: sum(bool(node.status()["receivers"]) for node in nodes) == 1)
    write(nodes[1], [text for i in range(8) for text in spiked(f"s{i}")])
    until(lambda: len(counts(nodes[0])) == 8)
    alerts = nodes[0].stored()
    until(lambda: len(hook.taken) >= len(alerts))
    assert hook.taken == alerts and "settings differ" in nodes[0].log()


def test_every_node_answers_for_series_that_another_holds(nats, serve):
    servers = nats()
    nodes = [serve("", "--nats", servers.url) for _ in range(2)]
    until(lambda: is_balanced(nodes))
    names = [f"s{i}" for i in range(8)]
    write(nodes[0], [text for name in names for text in spiked(name)])
    for node in nodes:
        for name in names:
            until(lambda: node.ask("explain", {"name": name, "at": "2024-01-09T08:00Z"})
                  .get("alerted"))
            assert len(node.ask("forecast", {"name": name, "for": "1d"})["points"]) == 24
        assert node.fetch("/metrics/series")[1].count("outlierd_upper{") == len(names)


def test_a_single_nodes_state_is_imported_with_credentials(nats, serve, tmp_path):
    single, lines = serve(), fleet(11, 10, 400)
    single.write(lines[:2500])
    single.stop()
    (tmp_path / "token").write_text("a-secret-token")
    url = nats(1, "--auth", "a-secret-token").url
    config = f'[nats]\nurl = "{url}"\ntoken_file = "{tmp_path}/token"'
    (tmp_path / "nats.toml").write_text(config)
    command = ["import", single.state, "--config", tmp_path / "nats.toml"]
    assert "10 series" in run(*command).stdout
    assert "has been used" in run(*command, status=2).stderr
    node = serve(config)
    write(node, lines[2500:])
    assert_log_equals(node, replayed(lines, tmp_path))
    assert "a-secret-token" not in node.log()


@pytest.mark.threads
def test_refused_logins_are_named_and_outlived(nats, serve, tmp_path):
    servers = nats(1, "--user", "u", "--pass", "right")
    config = f'[nats]\nurl = "{servers.url}"\nusername = "u"\npassword_file = "{tmp_path}/word"'
    (tmp_path / "word").write_text("right")
    node = serve(config)
    write(node, spiked("a", 100))
    (tmp_path / "word").write_text("wrong")
    assert "refused the login" in run(*serve(config, started=False).command[1:], status=2).stderr
    servers.kill(0)
    servers.processes[0] = subprocess.Popen([*servers.commands[0][:-1], "another"])
    until(lambda: "refused the login" in node.fetch("/readyz")[1])
    servers.kill(0)
    servers.processes[0] = subprocess.Popen(servers.commands[0])
    write(node, spiked("a")[100:])
    until(lambda: counts(node) == {"a": 220} and node.stored())
    assert node.ask("forget", {"match": "*"})["count"] == 1 and counts(node) == {}


@pytest.mark.optimised
def test_thousands_of_open_alerts_are_not_delivered_again(nats, serve, hook):
    hook.start()
    node = serve(f'[[alertmanager]]\nurl = "http://127.0.0.1:{hook.server_port}"\n'
                 'alerts_per_hour = 10000\n[defaults]\nsilence_after = "1s"', "--nats", nats().url)
    until(lambda: node.status()["receivers"])
    write(node, [line(f"{'n' * 500}{i}", 0, 1) for i in range(2000)])

    def delivered_alone():
        return [body[0]["labels"]["id"] for body in hook.taken if len(body) == 1]

    def is_delivered():
        return node.status()["receivers"].get("alertmanager", {}).get("behind") == 0

    until(lambda: len(set(delivered_alone())) == 2000 and is_delivered())
    before = delivered_alone()
    node.stop()
    hook.taken.clear()
    node.start()
    until(lambda: is_delivered() and any(len(body) == 2000 for body in hook.taken))
    assert before and delivered_alone() == []
