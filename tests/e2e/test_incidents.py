"""Incidents, and what an operator does about them."""
import json
import subprocess
import time

import pytest
import zmq

from harness import PROGRAM, line, objects, run, spiked, steady, stop, until

AMS = [f"up,instance=i{i},site=ams" for i in range(90)]
FRA = [f"up,instance=j{i},site=fra" for i in range(30)]
AMS_FALLS_SILENT = '[[series]]\nmatch = "*site=ams"\nsilence_after = "1s"\n'


def host_spikes(host, steps=202):
    return [text for metric in ("cpu", "mem", "disk")
            for text in spiked(f"{metric},host={host}", steps)]


def sizes(daemon):
    return [each["size"] for each in daemon.incidents()]


def assert_in_order(messages):
    assert [each["seq"] for each in messages] == list(range(1, len(messages) + 1))
    revisions = {}
    for each in messages:
        revisions[each["id"]] = revisions.get(each["id"], 0) + 1
        assert each["revision"] == revisions[each["id"]]


@pytest.mark.threads
def test_an_outage_is_one_incident_on_every_way_out(serve, tmp_path):
    endpoint = f"ipc://{tmp_path}/incidents"
    daemon = serve(f'[server]\nincidents = "{endpoint}"\n' + AMS_FALLS_SILENT)
    subscriber = daemon.connect(zmq.SUB, endpoint)
    subscriber.subscribe(b"")
    alerts = daemon.subscribe()
    daemon.write(steady(AMS + FRA, 12))
    until(lambda: sizes(daemon) == [90])
    [incident] = daemon.incidents()
    assert incident["summary"].startswith("90 of 90 `up` series with site=ams are silent since")
    assert (incident["common"], incident["types"]) == ("site=ams", {"SILENCE": 90})
    assert len(incident["series"]) == len(incident["alerts"]) == 20
    stored = daemon.stored("incidents")
    assert [json.loads(subscriber.recv_multipart()[1]) for _ in stored] == stored
    assert json.loads(daemon.fetch("/api/incidents")[1])["incidents"] == stored
    assert objects(run("incidents", "--format", "json", *daemon.reach).stdout) == [incident]
    assert all("size" not in json.loads(alerts.recv_multipart()[1]) for _ in AMS)
    watcher = subprocess.Popen([PROGRAM, "watch", "--incidents", "--after", "0", *daemon.reach],
                               stdout=subprocess.PIPE, text=True)
    assert [watcher.stdout.readline() for _ in stored][-1].strip().endswith(incident["summary"])
    stop(watcher)


@pytest.mark.parametrize("end", ["kill", "stop"])
def test_an_incident_goes_on_under_its_id_after_a_restart(serve, end):
    daemon = serve()
    lines = [spiked(f"m{i},host=a", 270) for i in range(8)]
    daemon.write([text for own in lines for text in own[:200]])
    daemon.write([own[200] for own in lines[:3]])
    until(lambda: sizes(daemon) == [3])
    [before] = daemon.incidents()
    getattr(daemon, end)()
    daemon.start().write([text for own in lines for text in own[200:]])
    until(lambda: daemon.incidents()[0]["state"] == "closed")
    assert [(each["id"], each["size"]) for each in daemon.incidents()] == [(before["id"], 8)]
    assert_in_order(daemon.stored("incidents"))


def test_replay_groups_a_file_that_holds_one_series_after_another(tmp_path):
    (tmp_path / "all.txt").write_text("\n".join(host_spikes("a", 270) + host_spikes("b", 190)))
    first, last = objects(run("replay", tmp_path / "all.txt", "--incidents", "--format",
                              "json").stdout)
    assert (first["state"], last["state"], last["types"]) == ("open", "closed", {"AO": 3})
    assert first["summary"] == "3 of 3 series with host=a rose at 08:00 UTC on 9 January 2024."


@pytest.mark.optimised
@pytest.mark.slow
def test_a_cluster_makes_an_incident_once_and_keeps_what_operators_say(nats, serve):
    servers = nats()
    nodes = [serve(AMS_FALLS_SILENT, "--nats", servers.url) for _ in range(2)]
    until(lambda: all(node.status()["cluster"]["partitions"] == 16 for node in nodes))
    until(lambda: nodes[0].write(steady(AMS + FRA, 12))["ok"])
    until(lambda: sizes(nodes[0]) == sizes(nodes[1]) == [90])
    [incident] = nodes[0].incidents()
    assert incident["summary"].startswith("90 of 90 `up` series with site=ams")
    mute = nodes[0].ask("mute", {"match": "*site=ams", "for": "1h"})
    assert nodes[1].ask("ack", {"id": incident["id"][:8]})["id"] == incident["id"]
    leader, other = sorted(nodes, key=lambda node: node.status()["incidents"]["behind"] is None)
    leader.kill()
    until(lambda: other.ask("series")["total"] == 120)
    assert [each["id"] for each in other.ask("mutes")["mutes"]] == [mute["id"]]
    assert other.ask("dismiss", {"id": incident["alerts"][0]})["count"] == 1
    until(lambda: other.write(steady(AMS, 1, 12))["ok"])
    until(lambda: other.incidents()[0]["state"] == "closed")
    assert [(each["id"], each["acknowledged"]) for each in other.incidents()] == [
        (incident["id"], True)]
    assert_in_order(other.stored("incidents"))


@pytest.mark.threads
@pytest.mark.parametrize("end", ["kill", "stop"])
def test_muted_alerts_are_stored_and_delivered_to_nobody(serve, hook, end):
    daemon = serve(hook.start())
    mute = objects(run("mute", "*host=a", "--for", "1h", "--reason", "disks", "--format", "json",
                       *daemon.reach).stdout)[0]
    daemon.write(host_spikes("a"))
    getattr(daemon, end)()
    subscriber = daemon.start().subscribe()
    assert "*host=a  (disks)" in run("mutes", *daemon.reach).stdout
    daemon.write(spiked("fan,host=a"))
    run("unmute", mute["id"], *daemon.reach)
    daemon.write(host_spikes("a", 270) + spiked("net,host=a", 270))
    until(daemon.is_caught_up)
    reported = [alert for alert in daemon.stored() if not alert["muted"]]
    assert {alert["series"] for alert in reported} == {"net,host=a"}
    assert len({alert["series"] for alert in daemon.stored()}) == 5
    assert hook.taken == reported == [json.loads(subscriber.recv_multipart()[1]) for _ in reported]
    assert [each["series"] for each in daemon.incidents()] == [["net,host=a"]]
    assert daemon.ask("mutes")["mutes"] == []


def test_a_series_that_is_still_silent_when_its_mute_ends_is_reported(serve, hook):
    daemon = serve('[defaults]\nsilence_after = "200ms"\n' + hook.start())
    daemon.ask("mute", {"match": "*", "for": "3s"})
    daemon.write(steady(["a"]))
    [reported] = until(lambda: hook.taken)
    assert (reported["type"], reported["revision"], reported["muted"]) == ("SILENCE", 1, False)
    assert [(each["muted"], each["final"]) for each in daemon.stored()[:2]] == [
        (True, False), (True, True)]


@pytest.mark.parametrize("verb, body, cause", [
    ("mute", {"match": "*"}, '"for"'), ("mute", {"for": "1h"}, "glob"),
    ("mute", {"match": "*", "for": 60}, "duration"), ("mute", {"match": "[a", "for": "1h"}, "glob"),
    ("mute", {"match": "*", "until": "2001-01-01T00:00:00Z"}, "has passed"),
    ("unmute", {"id": "nothing"}, "no mute"), ("ack", {"id": "ab"}, "digits"),
    ("dismiss", {"id": "0123456789abcdef"}, "no alert or incident")])
def test_a_wrong_request_names_its_cause(serve, verb, body, cause):
    daemon = serve()
    assert cause in daemon.ask(verb, body)["error"]
    assert daemon.fetch(f"/api/{verb}?match=*&for=1h")[0] == 405


def test_acknowledgements_and_dismissals_survive_a_kill(serve):
    daemon = serve()
    daemon.write(spiked("a", 270) + spiked("b", 202, 201))
    first = {alert["series"]: alert["id"] for alert in daemon.stored()}
    run("ack", first["a"][:6], *daemon.reach)
    run("dismiss", first["a"], *daemon.reach)
    until(lambda: len(daemon.incidents()) == 2)
    [incident] = [each for each in daemon.incidents() if each["series"] == ["b"]]
    assert not incident["acknowledged"]
    assert daemon.fetch("/api/ack", json.dumps({"id": incident["id"]}).encode())[0] == 200
    daemon.kill()
    before = daemon.start().stored()
    assert all(alert["acknowledged"] for alert in before)
    assert daemon.ask("series", {"name": "b"})["alerts"][0]["acknowledged"]
    assert {each["series"][0]: each["acknowledged"] for each in daemon.incidents()} == {
        "a": False, "b": True}
    daemon.write(steady(["a"], 100, 270) + [line("a", 370, 80)] + steady(["a"], 100, 371)
                 + [line("a", 471, 150)])
    assert [alert["value"] for alert in daemon.stored()[len(before):]] == [150]
    assert "dismissed" in run("series", "a", *daemon.reach).stdout


def test_pods_that_are_replaced_are_one_low_incident_and_do_not_stay(serve, hook):
    daemon = serve('[defaults]\nstep = "40ms"\nsilence_after = "1s"\n' + hook.start())
    for generation in range(4):
        for _ in range(15):
            daemon.write([f"cpu,pod=web-{generation}f7c-x{i} value=1 {time.time_ns()}"
                          for i in range(10)])
            time.sleep(0.04)
    daemon.ask("mute", {"match": "*web-3*", "for": "1h"})
    until(lambda: daemon.status()["series"] == 10)
    until(lambda: sizes(daemon) == [30])
    [incident] = daemon.incidents()
    assert incident["turnover"] and incident["score"] == 1
    assert len({body["id"] for body in hook.taken if "id" in body}) == 1


@pytest.mark.optimised
@pytest.mark.slow
def test_a_storm_of_a_hundred_thousand_is_one_incident(serve):
    daemon = serve('[defaults]\nstep = "1h"\nsilence_after = "3s"')
    daemon.write(steady([f"up,host=h{i},rack=r{i // 40}" for i in range(100_000)], 1))
    until(lambda: sizes(daemon) == [100_000])
    assert len(daemon.stored("incidents")) < 100
