"""Shops with their calendars, from receipts to alerts."""
import csv
import random
import re
from datetime import date, timedelta

from harness import ROOT, objects, run

CONFIG = """[defaults]
timezone = "Europe/London"
aggregate = "sum"
step = "1d"
lateness = "6h"
calendar = ["holidays.ics", "promotions.csv"]
false_alert_every = "50y"
"""
PROMOTIONS = """date,end,name,series
2026-03-02,2026-03-06,promotion,
2026-04-13,2026-04-17,promotion,leeds
"""
FIRST, HALVED = date(2025, 1, 6), date(2026, 5, 13)
HOLIDAYS = """BEGIN:VCALENDAR
BEGIN:VEVENT
SUMMARY:Early May bank holiday
DTSTART;VALUE=DATE:20200504
RRULE:FREQ=YEARLY;BYMONTH=5;BYDAY=1MO
END:VEVENT
END:VCALENDAR
"""


def receipts(first, last, promotions):
    draw, rows = random.Random(first.toordinal()), ["Shop,Time,Amount"]
    for day in (first + timedelta(i) for i in range((last - first).days + 1)):
        if day.weekday() == 6 or (day.month == 5 and day.weekday() == 0 and day.day <= 7):
            continue
        for shop in ("leeds", "york"):
            lift = 1.5 if any(row["date"] <= str(day) <= row["end"] and row["series"] in ("", shop)
                              for row in promotions) else 1
            lift *= (1.4 if day.weekday() == 5 else 1) / (1 + ((shop, day) == ("york", HALVED)))
            rows += [f"{shop},{day} {hour:02}:30,{lift * draw.gauss(200, 20):.2f}"
                     for hour in range(9, 18)]
    return "\n".join(rows)


def test_receipts_with_two_calendars_lead_to_an_alert(serve):
    daemon = serve(CONFIG, started=False)
    folder = daemon.config.parent
    past = "".join(f"{monday},{monday + timedelta(4)},promotion,\n"
                   for monday in (FIRST + timedelta(weeks=i) for i in (3, 8, 18, 29, 36, 47)))
    (folder / "promotions.csv").write_text(PROMOTIONS + past)
    promotions = list(csv.DictReader((PROMOTIONS + past).splitlines()))
    (folder / "shops.toml").write_text(daemon.config.read_text())
    (folder / "holidays.ics").write_text(HOLIDAYS)
    (folder / "receipts.csv").write_text(receipts(FIRST, HALVED - timedelta(1), promotions))
    (folder / "today.csv").write_text(receipts(HALVED, HALVED + timedelta(1), promotions))
    read, replay, history, nightly = ([*words.split(), "--config", "shops.toml"] for words in (
        "read receipts.csv", "replay receipts.csv", "send --history receipts.csv",
        "send today.csv"))

    assert "'Shop'" in run(*read, cwd=folder).stdout
    replayed = objects(run(*replay, "--format", "json", cwd=folder).stdout)
    assert [alert for alert in replayed if alert["time"] > "2025-04"] == []
    control = ["--control", daemon.start().control]
    run(*history, *control, cwd=folder)
    daemon.settle()
    learnt = run("series", "leeds", *control).stdout
    assert "Sundays: closed" in learnt and "Days with Early May bank holiday: closed" in learnt
    assert 40 < int(re.search(r"Mondays with a promotion: \+(\d+)%", learnt)[1]) < 60
    run(*nightly, *control, cwd=folder)
    assert "0 new, 36 repeated" in run(*nightly, *control, cwd=folder).stdout
    reported = [alert for alert in daemon.stored() if not alert["history"]]
    assert (reported[0]["series"], reported[0]["time"]) == ("york", "2026-05-12T23:00:00Z")
    assert 0.4 < reported[0]["value"] / reported[0]["expected"] < 0.6


def test_analyze_shows_calendar_effects_with_their_errors():
    command = ["analyze", ROOT / "tests" / "fixtures" / "us_retail.csv"]
    grocers = objects(run(*command, "--format", "json").stdout)[1]
    effects = {each["name"]: each for each in grocers["model"]["calendar_effects"]}
    assert effects["Saturday"]["effect"] > 4 * effects["Saturday"]["std_error"] > 0
    assert effects["leap year"]["summary"] in run(*command).stdout
    fixed = objects(run(*command, "--order", "0,1,1", "--format", "json").stdout)
    assert [each["model"]["calendar_effects"] for each in fixed] == [[]] * 3


def test_no_control_character_of_a_user_reaches_the_terminal(serve):
    name = "sale\x1b[2J\x9b0m\nstate  forged"
    daemon = serve('[defaults]\ncalendar = "c.ics"', started=False)
    days = [FIRST + timedelta(i) for i in range(300)]
    (daemon.config.parent / "c.ics").write_text(
        f"BEGIN:VCALENDAR\nBEGIN:VEVENT\nUID:1\nDTSTART;VALUE=DATE:{FIRST:%Y%m%d}\n"
        "RRULE:FREQ=DAILY;INTERVAL=11\nSUMMARY:" + name.replace("\n", "\\n")
        + "\nEND:VEVENT\nEND:VCALENDAR\n", encoding="utf-8")
    draw = random.Random(1)
    daemon.start().write([f'{{"series": "a", "time": "{day}", '
                          f'"value": {draw.gauss(100, 2) * (1.5 if i % 11 == 0 else 1)}}}'
                          for i, day in enumerate(days)])
    daemon.settle()
    shown = "sale\\u001b[2J\\u009b0m\\u000astate  forged"
    assert shown in run("series", "a", *daemon.reach).stdout
    [state] = objects(run("series", "a", "--format", "json", *daemon.reach).stdout)
    assert any(name in effect for effect in state["calendar_effects"])
    assert "no\\u001b[2J" in run("replay", "no\x1b[2J", status=2).stderr
