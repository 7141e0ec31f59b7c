"""Limits, cost, forecasts and why, as a user asks for them."""
import csv
import io
import json
import math
import random
import shlex
import urllib.parse

import pytest

from harness import EXAMPLES, START, fetch, free_ports, line, objects, run, spiked, until


def hourly(name, values, first=0):
    return [line(name, first + step, value) for step, value in enumerate(values)]


def wave(count, events=(), seed=1):
    draw, events = random.Random(seed), dict(events)
    return [100 + 20 * math.sin(math.pi * step / 12) + draw.gauss(0, 1) + events.get(step, 0)
            for step in range(count)]


def file_of(tmp_path, lines):
    (path := tmp_path / "data.lp").write_text("\n".join(lines) + "\n")
    return path


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def test_a_limit_takes_part_in_mutes_incidents_and_receivers(serve, hook):
    daemon = serve('[defaults]\nabove = 80\nunit = "°C"\n' + hook.start()
                   + 'types = ["LIMIT"]\nmin_score = 50\nmin_total = 1e6\n')
    mute = daemon.ask("mute", {"match": "b,*", "for": "1h"})
    daemon.write([line(f"{name},host=h", 0, 85) for name in "ab"])
    [first] = until(lambda: hook.taken)
    assert first["summary"].startswith("a,host=h: above its limit of 80 °C since")
    assert (first["type"], first["reaches_at"], first["unit"]) == ("LIMIT", None, "°C")
    daemon.ask("unmute", {"id": mute["id"]})
    until(lambda: len(hook.taken) == 2 and daemon.incidents()[0]["types"] == {"LIMIT": 2})
    daemon.kill()
    daemon.start().write(hourly("a,host=h", [70] * 14, 1) + hourly("b,host=h", [70] * 14, 1))
    until(lambda: daemon.incidents()[0]["state"] == "closed")
    until(daemon.is_caught_up)
    assert [each["state"] for each in hook.taken if each["id"] == first["id"]] == [
        "confirmed", "resolved"]


@pytest.mark.parametrize("text, error", [
    ("[defaults]\nbelow = 20\n[[series]]\nmatch = 'a*'\n\nabove = 10", ":6: above is 10, which is"),
    ("[defaults]\n\nwarn_ahead = '1d'", ":3: warn_ahead needs a limit"),
    ("[[series]]\nmatch = 'a*'\nabove = 1\n[[series]]\nmatch = 'b*'\nlimit_for = '1h'",
     ":6: limit_for needs a limit"),
    ("[defaults]\nabove = 'hot'", ":2: above is 'hot': expected a number"),
    ("[[webhook]]\nurl = 'http://a'\nmin_total = -1", ":3: min_total is")])
def test_bad_limits_are_refused_by_line(tmp_path, text, error):
    (tmp_path / "c.toml").write_text(text)
    assert error in run("check-config", tmp_path / "c.toml", status=2).stderr


def test_limits_may_come_from_several_rules_and_a_calendars_odd_column_is_named(tmp_path):
    (tmp_path / "c.csv").write_text("date,store,name\n2024-01-01,7,New Year\n")
    (config := tmp_path / "c.toml").write_text(
        "[defaults]\nwarn_ahead = '1d'\nabove = 10\ncalendar = 'c.csv'\n"
        "[[series]]\nmatch = 'a*'\nbelow = 20\nabove = 30")
    data = file_of(tmp_path, spiked("a"))
    for words in (["check-config", config], ["replay", data, "--config", config]):
        [warning] = [each for each in run(*words).stderr.splitlines() if "warning" in each]
        assert "c.csv: the column 'store' is passed over" in warning


def test_totals_reach_incidents_and_decide_what_is_delivered(serve, hook):
    daemon = serve('[defaults]\nunit = "€"\n' + hook.start()
                   + 'format = "slack"\nmin_total = 3000\n')
    values = {f"shop-{i}": wave(1000, {step: -30 for step in range(500, 1000)}, i) for i in (1, 2)}

    def incident_after(first, end):
        daemon.write([line(name, step, each[step]) for step in range(first, end)
                      for name, each in values.items()])
        return until(lambda: [each for each in daemon.incidents()
                              if each["total_effect"] < -40 * (end - 500)])[0]

    assert incident_after(0, 520)["total_effect"] == pytest.approx(-1200, rel=0.25)
    until(daemon.is_caught_up)
    assert hook.taken == []
    incident_after(520, 600)
    grown = incident_after(600, 700)
    assert (grown["unit"], grown["state"], grown["only_total"]) == ("€", "open", True)
    until(daemon.is_caught_up)
    assert len(hook.taken) == 1 and "€ so far" in hook.taken[0]["text"]
    incident_after(700, 780)
    until(lambda: len(hook.taken) == 2)
    assert hook.taken[1]["text"].startswith("New normal")
    times = [point["time"] for point in daemon.ask("alert", {"id": grown["alerts"][0]})["points"]]
    assert (times[-1], len(times)) == ("2024-01-24T12:00:00Z", 192)


def test_a_daemon_and_a_file_give_one_forecast(serve, tmp_path):
    daemon, lines = serve(), hourly("a", wave(600))
    daemon.write(lines + hourly("young", [1, 2]))
    daemon.settle()
    reply = json.loads(daemon.fetch("/api/forecast?name=a&for=2d")[1])
    assert [point["expected"] for point in reply["points"]] == pytest.approx(wave(648)[600:], abs=4)
    for subject in ([file_of(tmp_path, lines)], ["a", *daemon.reach]):
        assert objects(run("forecast", *subject, "--for", "2d", "--format", "json").stdout) == [
            reply]
    rows = rows_of(run("forecast", "a", "--for", "2d", "--format", "csv", "--from", "2024-01-27",
                       *daemon.reach).stdout)
    assert (len(rows), rows[0]["series"], rows[0]["time"]) == (24, "a", "2024-01-27 00:00:00")
    for query, status, cause in (("name=a&for=9y", 400, "at most 17555 points"),
                                 ("name=a", 400, "a duration"), ("name=b&for=1d", 404, "no series"),
                                 ("name=young&for=1d", 400, "no model yet")):
        refusal = daemon.fetch("/api/forecast?" + query)
        assert refusal[0] == status and cause in refusal[1]
    assert "at most" in run("forecast", tmp_path / "data.lp", "--for", "9y", status=2).stderr


def test_a_forecast_takes_its_drivers_as_usual_and_says_so(tmp_path):
    draw, sun = random.Random(2), wave(1200, {step: 15 for step in range(1190, 1200)})
    sun = [value + 5 * math.sin(step / 7) for step, value in enumerate(sun)]
    lines = hourly("sun", sun) + hourly("power", [3 * each + draw.gauss(0, 1) for each in sun])
    (tmp_path / "c.toml").write_text('[[series]]\nmatch = "power"\ndrivers = ["sun"]')
    power, _ = objects(run("forecast", file_of(tmp_path, lines), "--for", "3d", "--format", "json",
                           "--config", tmp_path / "c.toml").stdout)
    assert "Its drivers (sun) are not known ahead" in power["assumes"][0]
    assert all(point["lower"] < 3 * usual < point["upper"] < point["lower"] + 100
               for point, usual in zip(power["points"][24:], wave(1272)[1224:], strict=True))


def test_explain_names_the_setting_that_changes_the_outcome(serve, tmp_path):
    daemon, lines = serve(), hourly("it's", wave(900, {400: -15, 750: 4.5, 800: 8}))
    data = file_of(tmp_path, lines)
    daemon.write(lines)
    daemon.settle()

    def is_told(step, *flags):
        done = run("replay", data, "--explain", "it's", "--at", START + 3600 * step, "--format",
                   "json", *flags)
        return json.loads(done.stdout)["alerted"]

    for step, alerted in ((800, True), (750, False)):
        reply = daemon.ask("explain", {"name": "it's", "at": START + 3600 * step})
        assert reply["alerted"] == (reply["score"] > reply["threshold"]) == alerted == is_told(step)
        assert reply["score"] == max(abs(each["score"]) for each in reply["statistics"])
        budget = reply["summary"].split("false_alert_every = ")[1].split()[0]
        assert is_told(step, "--set", f"false_alert_every={budget}") != alerted
    old = daemon.ask("explain", {"name": "it's", "at": "2024-01-17T16:00"})
    words = [data if word == "FILE" else word for word in shlex.split(old["command"])[1:]]
    assert "It is part of the AO alert " + old["alerts"][0][:6] in run(*words).stdout
    assert "its newest is at" in run("explain", "it's", "--at", "2030-01-01", *daemon.reach).stdout
    assert "(Sent because the refit agrees.)" in run("alert", old["alerts"][0],
                                                     *daemon.reach).stdout
    assert daemon.fetch("/api/explain?name=a&at=noon")[0] == 400


@pytest.mark.parametrize("step, settings, excuse, key", [
    (700, "direction=down", "direction", "direction"),
    (700, "min_effect=50%", "min_effect", "min_effect"),
    (700, "watch=false", "watch", "watch"),
    (700, "direction=down above=130 limit_for=3h", "direction", "limit_for"),
    (3, "window=256", "warm-up", "above")])
def test_explain_gives_the_excuse(tmp_path, step, settings, excuse, key):
    flags = [word for each in settings.split() for word in ("--set", each)]
    reply = json.loads(run("replay", file_of(tmp_path, hourly("a", wave(800, {700: 30}))),
                           "--explain", "a", "--at", START + 3600 * step, "--format", "json",
                           *flags).stdout)
    assert (reply["alerted"], reply["excuse"], reply["setting"]) == (False, excuse, key)


def test_explain_names_the_habit_that_hides_a_plain_spike(tmp_path):
    draw = random.Random(1)
    jobs = [24 * day + draw.randint(2, 3) for day in range(20)]
    values = [draw.gauss(50, 1) + 30 * (step in jobs) for step in range(480)]
    (tmp_path / "c.toml").write_text("[defaults]\nseasons = []")
    reply = json.loads(run("replay", file_of(tmp_path, hourly("a", values)), "--explain", "a",
                           "--at", START + 3600 * jobs[-1], "--format", "json", "--config",
                           tmp_path / "c.toml").stdout)
    assert (reply["alerted"], reply["excuse"]) == (False, "habit")
    assert "similar events come at this time of day" in reply["summary"]


def test_confirm_lifts_a_dismissal_and_outlasts_a_kill(serve):
    daemon, lines = serve(), hourly("a", wave(900, {400: 30, 605: 30, 810: 30}))
    daemon.write(lines[:500])
    [first] = {alert["id"] for alert in daemon.stored()}
    daemon.ask("dismiss", {"id": first})
    daemon.write(lines[500:700])
    assert {alert["id"] for alert in daemon.stored()} == {first}
    assert daemon.ask("explain", {"name": "a", "at": START + 3600 * 605})["excuse"] == "dismissed"
    assert daemon.fetch(f"/api/confirm?id={first}")[0] == 405
    assert "1 alert confirmed" in run("confirm", first[:6], *daemon.reach).stdout
    daemon.kill()
    daemon.start().write(lines[700:])
    assert len({alert["id"] for alert in daemon.stored()}) == 2
    series = daemon.ask("series", {"name": "a"})
    assert (series["dismissed"], len(series["confirmed"])) == ([], 1)


def test_a_spreadsheet_has_a_row_for_each_and_no_formula(serve):
    names = ["=1+1", "@cmd", "-5", "007", 'a,b="c"', "Zürich"]
    daemon = serve('[defaults]\ntimezone = "Europe/Berlin"')
    daemon.write([json.dumps({"series": name, "time": START + 3600 * step, "value": value})
                  for i, name in enumerate(names)
                  for step, value in enumerate(wave(700, {400 + 24 * i: -30}))])
    until(lambda: len(daemon.incidents()) == len(names))
    text = run("alerts", "--format", "csv", *daemon.reach).stdout
    rows = sorted(rows_of(text), key=lambda row: row["time"])
    assert text.startswith("\ufeffid,series,")
    assert [row["series"] for row in rows] == ["'=1+1", "'@cmd", "'-5", "'007", *names[4:]]
    assert rows[0]["summary"].startswith("'=1+1") and float(rows[0]["total_effect"]) < -25
    assert (rows[0]["time"], rows[0]["utc_offset"], rows[0]["final"]) == (
        "2024-01-17 17:00:00", "1", "true")
    for command in ("alerts", "incidents"):
        chosen = rows_of(run(command, "--format", "csv", "--from", "2024-01-18", "--to",
                             "2024-01-19", *daemon.reach).stdout)
        assert sorted(row["series"] for row in chosen) == ["'-5", "'@cmd"]
    assert "--from is 'May'" in run("alerts", "--from", "May", *daemon.reach, status=2).stderr


def test_replay_writes_each_alert_and_incident_as_it_last_stood(tmp_path):
    data = file_of(tmp_path, hourly("a", wave(700, {400: 30, 500: -30})))
    for flags, state in (([], "confirmed"), (["--incidents"], "closed")):
        rows = rows_of(run("replay", data, "--format", "csv", *flags).stdout)
        assert [row["state"] for row in rows] == [state] * 2
        assert rows_of(run("replay", data, "--format", "csv", "--to", "2024-01-20",
                           *flags).stdout) == rows[:1]


def test_prometheus_scrapes_the_band_and_answers_the_dashboard(serve, launch, tmp_path):
    odd = r'odd,series=x,a.b=1,a-b="q\,r",9=\\,__name__=y'
    daemon, [port] = serve(), free_ports(1)
    daemon.write(hourly("temp,site=a", wave(300)) + hourly("other", [1])
                 + [json.dumps({"series": odd, "time": START, "value": 7})])
    daemon.settle()
    (tmp_path / "prometheus.yml").write_text(json.dumps({
        "global": {"scrape_interval": "500ms"},
        "scrape_configs": [{"job_name": "j", "metrics_path": "/metrics/series",
                            "params": {"match": ["*,*"]},
                            "static_configs": [{"targets": [daemon.http]}]}]}))
    launch("prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=tsdb",
           f"--web.listen-address=127.0.0.1:{port}")

    def query(text):
        try:
            status, body = fetch(f"http://127.0.0.1:{port}/api/v1/query?"
                                 + urllib.parse.urlencode({"query": text}))
        except OSError:
            return []
        return json.loads(body)["data"]["result"] if status == 200 else []

    scraped = {each["metric"]["series"]: each["metric"]
               for each in until(lambda: query("outlierd_value"))}
    assert set(scraped) == {"temp,site=a", odd} and scraped["temp,site=a"]["site"] == "a"
    assert scraped[odd]["tag_a_b"] == '"q,r"'
    newest = daemon.ask("series", {"name": "temp,site=a"})["points"][-1]
    [panel] = json.loads((EXAMPLES / "grafana.json").read_text())["panels"]
    for target in panel["targets"]:
        [found] = query(target["expr"].replace("$series", "temp,site=a"))
        assert float(found["value"][1]) == pytest.approx(newest[target["legendFormat"]])


def test_a_scrape_has_at_most_a_thousand_series(serve):
    daemon = serve()
    daemon.write([line(f"s{i}", 0, i) for i in range(1003)])
    daemon.settle()
    text = daemon.fetch("/metrics/series")[1]
    assert text.count("outlierd_value{") == 1000 and "outlierd_series_left_out 3\n" in text
    assert daemon.fetch("/metrics/series?match=s%5B")[0] == 400


def test_the_night_flow_recipe_tells_a_leak_and_passes_over_a_lost_night(tmp_path):
    draw = random.Random(1)
    lines = [line("flow,district=1", hour, (10 if hour % 24 < 5 else 30) + 2 * (hour >= 2400)
                  + draw.gauss(0, 0.4))
             for hour in range(2800) if not 1680 <= hour < 1686]
    alerts = objects(run("replay", file_of(tmp_path, lines), "--format", "json", "--config",
                         EXAMPLES / "night_flow.toml").stdout)
    assert not any("lowest value" in each["summary"] for each in alerts
                   if each["detected_at"] < "2024-04")
    assert {(each["time"], each["type"]) for each in alerts
            if each["series"] == "night_flow,district=1" and each["state"] == "confirmed"} == {
                ("2024-04-10T00:00:00Z", "LS")}
