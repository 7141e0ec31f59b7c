"""The points that an alert keeps, and the search of the logs."""
import pytest

from harness import run, spiked, steady, until


def assert_has_its_picture(daemon, first, sent):
    story = daemon.ask("alert", {"id": first["id"]})
    assert story["revisions"] == [each for each in daemon.stored() if each["id"] == first["id"]]
    points = story["points"]
    at = [point["time"] for point in points].index(first["time"])
    assert at >= 100 and len(points) - at >= 60
    assert [point["value"] for point in points] == [
        float(text.split()[1][6:]) for text in sent[200 - at:200 - at + len(points)]]
    assert [i for i, point in enumerate(points)
            if not point["lower"] < point["value"] < point["upper"]] == [at]


@pytest.mark.threads
def test_an_alert_keeps_its_picture_when_its_series_is_long_gone(serve):
    daemon, sent = serve(), spiked("a", 900)
    daemon.write(sent[:210])
    first = daemon.stored()[0]
    assert len(daemon.ask("alert", {"id": first["id"]})["points"]) == 138
    daemon.write(sent[210:])
    daemon.ask("forget", {"name": "a"})
    daemon.kill()
    assert_has_its_picture(daemon.start(), first, sent)
    assert "2024-01-09T08:00:00Z" in run("alert", first["id"][:6], *daemon.reach).stdout
    assert [each["id"] for each in daemon.ask("search", {"of": "alerts"})["found"]] == [first["id"]]


@pytest.mark.optimised
@pytest.mark.parametrize("is_imported", [False, True])
def test_a_cluster_keeps_pictures_too(serve, nats, is_imported):
    url, sent = nats().url, spiked("a", 900)
    if is_imported:
        single = serve()
        single.write(sent)
        until(lambda: single.incidents() and single.incidents()[0]["state"] == "closed")
        single.stop()
        run("import", single.state, "--nats", url)
    daemon = serve("", "--nats", url)
    if not is_imported:
        until(lambda: daemon.write(sent)["ok"])
    until(lambda: daemon.incidents() and daemon.incidents()[0]["state"] == "closed")
    assert_has_its_picture(daemon, daemon.stored()[0], sent)
    assert [each["revision"] for each in daemon.stored("incidents")] == [1, 2]
    assert daemon.ask("search")["found"] == daemon.incidents()


def test_retention_takes_incidents_and_rows_with_the_alerts(serve):
    daemon = serve("[server]\nalert_retention_count = 8")
    for i in range(12):
        daemon.write(spiked(f"s{i}", 270 + 100 * i, 200 + 100 * i))
        daemon.settle()
        assert daemon.ask("search", {"of": "alerts", "text": f"s{i}"})["total"] == 1
    until(lambda: daemon.ask("search", {"of": "alerts"})["total"] == 2)
    until(lambda: daemon.ask("incidents")["first_seq"] == 17)


def test_an_open_incident_is_found_by_the_type_that_its_alert_has_come_to_have(serve):
    daemon = serve()
    shifted = [text.replace("value=", "value=1") for text in steady(["a"], 12, 200)]
    daemon.write(steady(["a"], 200) + shifted[:1])
    until(daemon.incidents)
    daemon.write(shifted[1:])
    daemon.settle()
    assert daemon.incidents()[0]["types"] == {"unknown": 1}
    assert [daemon.ask("search", {"type": kind})["total"] for kind in ("LS", "AO")] == [1, 0]


@pytest.mark.parametrize("key", ["of", "type", "state", "score", "from", "limit"])
def test_a_wrong_search_names_its_field(serve, key):
    assert f'"{key}"' in serve().ask("search", {key: "x"})["error"]
