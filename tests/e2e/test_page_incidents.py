"""What the page says of an incident, and what it mutes."""
import csv
import io
import time

import pytest
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select

from harness import run, spiked, until
from page_scenes import CONFIG, outage, shifted, shop

pytestmark = pytest.mark.optimised


def open_largest(page, daemon, size):
    until(lambda: (found := daemon.incidents()) and found[0]["size"] == size)
    page.get(f"http://{daemon.http}/#incident={daemon.incidents()[0]['id']}")


def proposal(page):
    page.click("#open-mute")
    page.shows("series.", "#mute-count")
    return sorted(page.one("#mute-match").get_attribute("value").split("\n"))


@pytest.mark.parametrize("is_live", [True, False])
def test_an_outage_lists_all_its_members_from_the_first(page, serve, tmp_path, is_live):
    if is_live:
        daemon = serve()
        daemon.write(outage())
        open_largest(page, daemon, 36)
    else:
        (tmp_path / "in.txt").write_text("\n".join(outage()))
        run("replay", tmp_path / "in.txt", "--report", tmp_path / "out.html")
        page.get((tmp_path / "out.html").as_uri())
        page.click("#open .messages a")
    page.shows("First: m17,host=omi-1, Jan 17, 2024, 04:00", "#first")
    page.shows("1–25 of 36", "#members")
    assert page.texts("figcaption a")[0] == "m17" and len(page.texts("figure")) == 12
    rows = page.rows("#members")
    page.click("#Next")
    page.shows("26–36 of 36", "#members")
    rows += page.rows("#members")
    assert sorted(row[0] for row in rows) == [f"m{i:02},host=omi-1" for i in range(36)]
    assert [row[1][-5:] for row in rows] == ["04:00"] + ["05:00"] * 35
    page.click(".head .facts > a")
    page.shows("36 open alerts")
    page.shows("0 earlier alerts")


COOLING = ["fan.a", "fan.b", "pump1", "pump2"]
GRID = [f"{metric},node={node},site={site}" for metric in ("requests", "errors", "latency")
        for node in range(4) for site in ("fra", "frankfurt")]


@pytest.mark.parametrize("names, risen, globs", [
    (COOLING + ["other"], COOLING, COOLING),
    (["pump1", "pump2", "pump3", "other"], ["pump1", "pump2", "pump3"], ["pump*"]),
    (GRID, [f"requests,node={node},site=fra" for node in range(4)], ["requests,*,site=fra"])])
def test_a_mute_proposes_what_the_incident_is_about(page, serve, names, risen, globs):
    daemon = serve(CONFIG)
    daemon.write(shifted({name: 300 if name in risen else None for name in names}, 320))
    open_largest(page, daemon, len(risen))
    assert proposal(page) == globs
    page.shows(f"{len(risen)} series.", "#mute-count")
    Select(page.one("#mute-for")).select_by_visible_text("an hour")
    page.click("#mute-confirm")
    page.shows("open · muted", ".head .facts")
    assert sorted(page.texts(".mutes code")) == globs


def test_a_refused_mute_stays_open_and_a_second_replaces_the_first(page, serve):
    daemon = serve()
    daemon.write(shifted({"a,host=x": 300, "b,host=x": 300, "c,host=y": None}, 320))
    daemon.ask("mute", {"match": "*,host=x", "for": "1h"})
    open_largest(page, daemon, 2)
    assert proposal(page) == ["*,host=x"]
    page.one("#mute-match").send_keys("z")
    page.click("#mute-confirm")
    page.shows("No series matches *,host=xz", "dialog[open] #mute-refusal")
    page.one("#mute-match").send_keys(Keys.BACKSPACE)
    Select(page.one("#mute-for")).select_by_value("")
    page.one("#mute-other").send_keys("soon", Keys.ENTER)
    page.shows("is a duration", "dialog[open] #mute-refusal")
    page.one("#mute-other").send_keys(Keys.BACKSPACE * 4, "3d", Keys.ENTER)
    page.shows("Muted.", "#done")
    [mute] = daemon.ask("mutes")["mutes"]
    assert mute["until"][:10] >= time.strftime("%F", time.gmtime(time.time() + 2 * 86400))


def test_a_new_normal_is_not_said_to_have_ended(page, serve):
    daemon = serve()
    daemon.write(shifted({"a,host=x": 300, "b,host=x": 300}, 700))
    until(lambda: daemon.incidents() and daemon.incidents()[0]["new_normal"])
    open_largest(page, daemon, 2)
    for link, heading in (("#tab-incidents", "earlier incident"), ("#list a", "Its 2 series"),
                          ("figcaption a", "Fitted effect")):
        page.click(link)
        page.shows(heading)
        page.shows("new normal", ".facts")
        [facts] = page.texts(".facts")
        assert "ended" not in facts and "until" not in facts


def test_badges_follow_the_alerts_and_the_last_hour_has_what_is_open(page, serve):
    daemon, lines = serve(), shifted({"a,host=x": 300, "b,host=x": 300}, 320)
    daemon.write(spiked("old") + lines[:2 * 301])
    page.get(f"http://{daemon.http}/#last=1h")
    page.shows("2 of 2 series with host=x", "#open")
    page.shows("0 earlier incidents")
    assert "level shift" not in page.texts("#open")[0]
    daemon.write(lines[2 * 301:])
    until(lambda: page.texts("#open .type") == ["level shift × 2"])


def test_the_cell_of_the_others_lists_only_those(page, serve):
    daemon = serve()
    daemon.write([text for host in range(13) for text in spiked(f"cpu,host=h{host}")])
    page.get(f"http://{daemon.http}/#view=alerts")
    page.shows("13 earlier alerts")
    named = page.texts(".timeline > a")
    page.click(".track a[title^='Others']")
    page.shows("3 earlier alerts")
    assert not {f"cpu,{host}" for host in named} & set(page.texts("#list .summary b"))


def test_a_list_is_ordered_by_cost_and_saved_as_the_command_saves_it(page, serve, tmp_path):
    daemon = serve(CONFIG)
    daemon.write(shop("shop-big", 5000, [275]) + shop("shop;small", 100, [350]) + spiked("=1+1"))
    page.get(f"http://{daemon.http}/#view=alerts")
    page.shows("3 earlier alerts")
    for order, names in (("By total effect", ["shop-big", "shop;small", "=1+1"]),
                         ("Newest onset first", ["=1+1", "shop;small", "shop-big"])):
        Select(page.one("#filter-order")).select_by_visible_text(order)
        until(lambda: page.texts("#list .summary b") == names)
    assert page.texts("#list .total")[2].endswith(" € in all")
    page.execute_cdp_cmd("Page.setDownloadBehavior",
                         {"behavior": "allow", "downloadPath": str(tmp_path)})
    for log in ("alerts", "incidents"):
        page.click(f"#tab-{log}")
        page.shows(f"3 earlier {log}")
        page.click("#save-csv")
        until((tmp_path / f"{log}.csv").exists)
        saved, printed = (sorted(csv.reader(io.StringIO(text))) for text in (
            (tmp_path / f"{log}.csv").read_text(),
            run(log, "--format", "csv", "--control", daemon.control).stdout))
        assert saved == printed and len(saved) == 4


def test_this_was_real_confirms_it(page, serve):
    daemon = serve()
    daemon.write(spiked("a"))
    page.get(f"http://{daemon.http}/#alert={daemon.stored()[0]['id']}")
    page.click("#confirm")
    page.shows("Confirmed.", "#done")
    page.click(".head .facts a")
    page.shows("Confirmed as real")
