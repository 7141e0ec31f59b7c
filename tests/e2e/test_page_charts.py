"""What the page draws, and that it stays true while someone looks."""
import random
import signal
from datetime import datetime, timezone

import pytest

from harness import SAMPLES, line, run, spiked, until
from page_scenes import CONFIG, at, driven, filling, roofs, shop

pytestmark = pytest.mark.optimised


def notes_of(page, key):
    return page.execute_script("return charts[0].notes[arguments[0]]", key)


@pytest.mark.parametrize("is_live", [True, False])
def test_peers_and_drivers_are_drawn_and_a_group_is_listed(page, serve, tmp_path, is_live):
    if is_live:
        daemon = serve(CONFIG)
        daemon.write(roofs() + driven())
        site = f"http://{daemon.http}/"
    else:
        # These faults have left every window by the end.
        (tmp_path / "in.txt").write_text("\n".join(roofs(1000) + driven(1000)))
        (tmp_path / "rules.toml").write_text(CONFIG)
        run("replay", tmp_path / "in.txt", "--config", tmp_path / "rules.toml", "--report",
            tmp_path / "out.html")
        site = (tmp_path / "out.html").as_uri()
    page.get(site + "#view=alerts&text=load&order=score")
    page.click(".messages a")
    page.shows("Its driver heat", ".driver")
    page.get(site + "#view=alerts&text=roof%3D2&order=score")
    page.click(".messages a")
    page.shows("5 of its peers", ".caption")
    own = {point["time"]: point["value"] for point in page.execute_script(
        "return charts[0].notes.points.map((point) => ({...point, time: timeOf(point)}))")}
    for peer in map(dict, notes_of(page, "peers")):
        before, after = (own[1000 * at(step)] / peer[1000 * at(step)] for step in (579, 581))
        assert (before, after) == pytest.approx((1, 0.5), rel=0.06)
    page.click(".head .facts a[href^='#peers']")
    page.shows("6 peers")
    shares = [int(row[1].removesuffix("%")) for row in page.rows("#list")]
    assert shares == sorted(shares) and shares[0] < 40 < 140 < shares[-1]


def test_a_limit_is_a_line_and_the_forecast_runs_to_it(page, serve):
    daemon = serve(CONFIG)
    daemon.write(filling())
    for view in ("series=disk", f"alert={daemon.stored()[-1]['id']}"):
        page.get("about:blank")
        page.get(f"http://{daemon.http}/#{view}")
        page.shows("forecast", ".legend")
        (_, end), (_, top) = page.ranges()
        assert notes_of(page, "limits") == [90] and top > 90 and at(329) < end < at(340)


def test_a_click_explains_its_point(page, serve):
    daemon = serve()
    daemon.write(spiked("a"))
    page.get(f"http://{daemon.http}/#series=a")
    for step, words in ((200, "It is part of the AO alert"), (100, "Jan 5, 2024, 13:00")):
        page.pointing_at(at(step)).click().perform()
        page.shows(words, "#explained")
    assert "AO alert" not in page.texts("#explained")[0]


def test_the_view_goes_on_after_a_resize_a_double_click_and_a_zoom(page, serve):
    daemon, draw, steps = serve(), random.Random(1), iter(range(220, 300))
    daemon.write(spiked("a"))
    page.get(f"http://{daemon.http}/#series=a")

    def goes_on():
        daemon.write([line("a", step := next(steps), draw.gauss(50, 1))])
        page.shows(f"{step + 1} points", ".head")

    goes_on()
    assert page.execute_script("return innerWidth > document.documentElement.clientWidth")
    page.imitate(1000, 700)
    goes_on()
    page.drag(at(50), at(100))
    times, (_, top) = page.ranges()
    assert times == pytest.approx([at(50), at(100)], abs=3600) and top < 60
    goes_on()
    assert page.ranges()[0] == times
    page.pointing_at(at(70)).double_click().perform()
    goes_on()
    (first, last), (_, top) = page.ranges()
    assert first <= at(0) and last >= at(223) and top > 80
    assert not page.one("#explained").is_displayed()


def test_a_double_click_brings_back_an_alerts_first_picture(page, serve):
    daemon = serve()
    daemon.write(spiked("a"))
    page.get(f"http://{daemon.http}/#alert={daemon.stored()[0]['id']}")
    first = page.ranges()
    page.drag(at(150), at(180))
    assert page.ranges()[1][1] < 60
    page.pointing_at(at(160)).double_click().perform()
    assert page.ranges() == first


def test_a_frozen_daemon_gets_a_banner_that_stays_in_sight(page, serve):
    daemon = serve()
    daemon.write(spiked("a"))
    page.imitate(1000, 400)
    page.get(f"http://{daemon.http}/#series=a")
    page.shows("Settings")
    page.execute_script("scrollTo(0, 500)")
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        page.shows("does not answer", "#trouble")
        assert page.execute_script(
            "return scrollY > 400 && byId('trouble').getBoundingClientRect().top >= 0")
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    until(lambda: page.texts("#trouble") == [""])


def test_one_wild_value_does_not_flatten_a_series_and_its_alerts_are_counted(page, serve):
    daemon, draw = serve(), random.Random(1)
    wild = {300 + 137 * i + i * i: 30 * 1.2 ** i for i in range(28)} | {4900: -10049}
    daemon.write([line("a", step, draw.gauss(50, 1) + wild.get(step, 0)) for step in range(5000)])
    count = until(lambda: daemon.ask("search", {"of": "alerts"})["total"])
    assert count > 25
    page.get(f"http://{daemon.http}/#view=series")
    page.shows("Open alerts")
    assert page.rows("#list")[0][3:5] == ["0", str(count)]
    page.click("#list td a")
    page.shows("the last 256 points", ".caption")
    low, high = page.ranges()[1]
    assert 30 < low < 48 and 52 < high < 70
    page.click("#Next")
    page.shows(f"26–{count} of {count}")


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/Los_Angeles"])
def test_a_day_keeps_its_date_wherever_the_viewer_is(page, serve, zone):
    daemon = serve(CONFIG)
    daemon.write(shop("shop", 5000, [275]))
    page.imitate(zone=zone)
    page.get(f"http://{daemon.http}/#series=shop")
    page.shows("at Oct 3, 2013:", ".summary")
    page.pointing_at(datetime(2013, 10, 2, 22, tzinfo=timezone.utc).timestamp()).perform()
    page.shows("2013-10-03:", ".legend")


def test_analyze_gives_times_on_the_series_own_clock(page, tmp_path):
    text = run("analyze", SAMPLES / "uk_driver_deaths.csv", "--set", "timezone=Europe/Berlin",
               "--report", tmp_path / "report.html").stdout
    assert "1983-02-01 " in text and "23:00" not in text
    page.get((tmp_path / "report.html").as_uri())
    page.shows("1983-02-01", "td")
    page.shows("Times are in Europe/Berlin")
