import csv
import html
import urllib.parse

import pytest

from harness import SAMPLES, run, spiked

pytestmark = pytest.mark.optimised
NAME = "</script><img/src/onerror=document.title=666>"


def rendered(url, folder):
    return run("--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking",
               "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server",
               f"--user-data-dir={folder}/browser", "--virtual-time-budget=3000", "--dump-dom",
               url, program="chromium").stdout


def test_the_live_page_shows_a_series_and_keeps_its_name_as_text(serve, tmp_path):
    daemon = serve()
    daemon.write(spiked(NAME))
    summary = daemon.stored()[-1]["summary"].removeprefix(f"{NAME}: ")
    page = rendered(f"http://{daemon.http}/#series={urllib.parse.quote(NAME, '')}", tmp_path)
    assert html.escape(summary, False) in page and html.escape(NAME) in page
    assert "<canvas" in page and "1–1 of 1" in page
    assert "<title>outlierd</title>" in page


def test_the_report_and_the_adjusted_file_keep_names_as_text(tmp_path):
    rows = (SAMPLES / "nile.csv").read_text().splitlines()[1:]
    (tmp_path / "in.csv").write_text("series,time,value\n" + "".join(
        f"{name},{row}\n" for name in (NAME, "=1+1") for row in rows))
    run("analyze", tmp_path / "in.csv", "--report", tmp_path / "report.html",
        "--adjusted", tmp_path / "out.csv")
    page = rendered((tmp_path / "report.html").as_uri(), tmp_path)
    assert "<canvas" in page and html.escape(NAME) in page and 'class="type LS"' in page
    assert "<title>666" not in page
    with (tmp_path / "out.csv").open() as adjusted:
        assert {row["series"] for row in csv.DictReader(adjusted)} == {NAME, "'=1+1"}
