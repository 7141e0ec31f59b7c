"""The page and the reports, by real clicks and keys."""
import csv
import random

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

from harness import SAMPLES, line, run, spiked, steady, until

pytestmark = pytest.mark.optimised
NAME = "</script><img/src/onerror=document.title=666>"


def story():
    """Host a has shifted, 20 hours ago; the others had a spike each, days before."""
    draw = random.Random(2)
    return [line(f"{metric},host={host}", step, draw.gauss(50, 1) + 20 * (
        step >= 380 if host == "a" else (step, metric) == (200 + 40 * i, "cpu")))
        for step in range(400) for i, host in enumerate("abc") for metric in ("cpu", "mem", "net")]


@pytest.fixture
def daemon(serve):
    daemon = serve()
    daemon.write(story())
    until(lambda: [each["state"] for each in daemon.incidents()] == ["open", "closed", "closed"])
    return daemon


def find_the_picture_and_filter(page):
    page.shows("1 open incident")
    page.shows("9 watching", "#states")
    # 20:00 UTC on the 16th, where the viewer is.
    page.shows("3 of 3 series with host=a rose at Jan 17, 2024, 05:00", "#open")
    page.click("#open .messages a")
    page.shows("Its 3 series")
    assert sorted(page.texts("figcaption a")) == ["cpu", "mem", "net"]
    assert len(page.texts("figure .chart")) == 3
    page.click("figcaption a")
    page.shows("the refit agrees", "table")
    page.shows("level shift", ".facts")
    page.click(".head .facts a")
    page.shows("refit_every", "#settings")

    page.click("#tab-incidents")
    page.shows("2 earlier incidents")
    page.click(".track a[title^='host=c']")
    page.shows("cpu,host=c: a spike", "#title")
    page.back()
    page.shows("2 earlier incidents")
    Select(page.one("#filter-type")).select_by_visible_text("Level shift")
    page.shows("0 earlier incidents")
    page.shows("1 open incident")

    page.click("#tab-alerts")
    page.shows("3 open alerts")
    ActionChains(page).send_keys("/HOST=B").perform()
    page.shows("1 earlier alert")
    Select(page.one("#filter-score")).select_by_value("6")
    page.refresh()
    page.shows("1 earlier alert")
    assert page.current_url.endswith("#view=alerts&text=HOST%3DB&score=6")
    assert page.one("#filter-text").get_attribute("value") == "HOST=B"


def test_from_the_first_screen_to_the_picture(page, daemon):
    page.get(f"http://{daemon.http}/")
    find_the_picture_and_filter(page)


def test_a_backtest_has_the_same_page_in_one_file(page, tmp_path):
    (tmp_path / "in.txt").write_text("\n".join(story()))
    run("replay", tmp_path / "in.txt", "--report", tmp_path / "out.html")
    page.get((tmp_path / "out.html").as_uri())
    find_the_picture_and_filter(page)
    page.click("#list .messages a")
    page.shows("Revisions")
    assert page.texts("main button") == []


def test_the_buttons_acknowledge_mute_and_dismiss(page, daemon):
    page.get(f"http://{daemon.http}/#incident={daemon.incidents()[0]['id']}")
    page.click("#acknowledge")
    page.shows("acknowledged", ".facts")
    page.click("#open-mute")
    page.shows("3 series", "#mute-count")
    page.one("#mute-reason").send_keys("new disks", Keys.ENTER)
    [mute] = until(lambda: daemon.ask("mutes")["mutes"])
    assert (mute["match"], mute["reason"]) == ("*,host=a", "new disks")
    page.click("#dismiss")
    page.switch_to.alert.accept()
    page.click("#tab-incidents")
    page.shows("Nothing is wrong now")
    page.click(".mutes button")
    until(lambda: page.texts(".mutes") == [])
    assert daemon.ask("mutes")["mutes"] == []


@pytest.mark.parametrize("scheme, paper", [("light", "255, 255, 255"), ("dark", "20, 24, 29")])
def test_a_phone_shows_what_is_wrong_and_never_scrolls_sideways(page, daemon, scheme, paper):
    page.imitate(360, 640, scheme)
    page.get(f"http://{daemon.http}/")
    page.shows("host=a rose", "#open")
    assert page.one("#open .messages").rect["y"] < 320
    assert paper in page.one("body").value_of_css_property("background-color")
    for selector, words in (("#filter-more", "Any type"), ("#open .messages a", "Its 3 series"),
                            ("figcaption a", "Fitted effect"), (".head .facts a", "Settings"),
                            ("#tab-series", "1–9 of 9")):
        page.click(selector)
        page.shows(words)
        assert page.execute_script("return document.documentElement.scrollWidth") <= 360


def test_large_values_have_distinct_labels_and_keys_zoom(page, serve):
    daemon, draw = serve(), random.Random(1)
    daemon.write([line("big", i, 1e12 + draw.gauss(0, 2) + 60 * (i == 200)) for i in range(210)])
    page.get(f"http://{daemon.http}/#alert={daemon.stored()[0]['id']}")
    labels = until(lambda: page.texts(".dygraph-axis-label-y"))
    assert len(set(labels)) == len(labels) > 3
    assert page.execute_script("""return [...document.querySelectorAll('.dygraph-axis-label-y')]
        .every((node) => node.scrollWidth <= node.parentNode.clientWidth)""")
    times = page.texts(".dygraph-axis-label-x")
    page.one(".chart").send_keys("++")
    assert page.texts(".dygraph-axis-label-x") != times


def test_a_name_stays_text_and_a_token_is_asked_for(page, serve, tmp_path):
    (tmp_path / "token").write_text("a-token-of-some-length")
    daemon = serve(f'[security]\nhttp_token_file = "{tmp_path}/token"')
    daemon.write(spiked(NAME))
    page.get(f"http://{daemon.http}/")
    page.click("#token")
    page.one("#token").send_keys("a-token-of-some-length", Keys.ENTER)
    for selector in (".messages a", "figcaption a", ".head .facts a"):
        page.shows(NAME, "main")
        page.click(selector)
    page.shows("Settings")
    daemon.stop()
    page.shows("does not answer", "#trouble")


def test_a_series_shows_its_week_and_its_calendar(page, serve):
    daemon, draw, week = serve(), random.Random(1), [1.1, 1, 0.9, 1, 1.2, 1.4, 0]
    daemon.write([line("shop", 24 * day, round(draw.gauss(5000, 100) * week[day % 7]))
                  for day in range(300)])
    cycle = daemon.ask("series", {"name": "shop"})["cycle"]
    assert [point["value"] / 5000 for point in cycle["points"]] == pytest.approx(week, abs=0.04)
    page.get(f"http://{daemon.http}/#series=shop")
    page.shows("Its usual week")
    page.shows("Sundays: closed")


def test_a_storm_shows_its_total(page, serve):
    daemon = serve('[defaults]\nsilence_after = "500ms"')
    daemon.write(steady([f"up,host=h{i}" for i in range(300)], 12))
    page.get(f"http://{daemon.http}/")
    page.shows("300 of 300 up series are silent")
    page.shows("300 silent", "#states")
    page.click("#tab-alerts")
    page.click("#all-open")
    page.click("#Next")
    page.shows("26–50 of 300")
    page.click("#states .wrong")
    page.shows("300 series")


def test_the_reports_and_the_adjusted_file_keep_names_as_text(page, tmp_path):
    rows = (SAMPLES / "nile.csv").read_text().splitlines()[1:]
    (tmp_path / "in.csv").write_text("series,time,value\n" + "".join(
        f"{name},{row}\n" for name in (NAME, "=1+1") for row in rows))
    run("analyze", tmp_path / "in.csv", "--report", tmp_path / "report.html", "--leave-out", 2,
        "--adjusted", tmp_path / "out.csv")
    page.get((tmp_path / "report.html").as_uri())
    page.shows(NAME, "h1")
    assert len(page.texts(".chart")) == 6 and page.texts(".type.LS") == ["LS"]
    with (tmp_path / "out.csv").open() as adjusted:
        assert {row["series"] for row in csv.DictReader(adjusted)} == {NAME, "'=1+1"}
    run("replay", tmp_path / "in.csv", "--report", tmp_path / "backtest.html")
    page.get((tmp_path / "backtest.html").as_uri() + "#view=alerts")
    page.shows(NAME, ".messages")


def test_an_event_source_misses_nothing_across_a_restart(serve, page):
    daemon = serve()
    page.get(f"http://{daemon.http}/")
    page.execute_script("""
        window.seen = [];
        window.events = new EventSource("/api/events");
        events.onmessage = (event) => seen.push(JSON.parse(event.data));""")
    until(lambda: page.execute_script("return events.readyState == EventSource.OPEN"))
    daemon.kill()
    # The alert is raised while the browser cannot be listening.
    daemon.command[daemon.command.index("--http") + 1] = "off"
    daemon.start().write(spiked("a", 201))
    [alert] = daemon.stored()
    daemon.stop()
    daemon.command[daemon.command.index("--http") + 1] = daemon.http
    daemon.start()
    assert [each["id"] for each in until(lambda: page.execute_script("return seen"))] == [
        alert["id"]]
