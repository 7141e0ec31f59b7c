"""Getting to the page and about in it: tokens, a proxy, the history and a phone."""
import re
import socket
import subprocess

import pytest
from selenium.webdriver import Keys

from harness import ROOT, free_ports, spiked, steady, stop, until
from page_scenes import shifted

pytestmark = pytest.mark.optimised
TOKEN = "пароль-of-some-length"


def test_a_wrong_token_is_said_to_be_wrong_and_one_can_sign_out(page, serve, tmp_path):
    (tmp_path / "token").write_text(TOKEN)
    daemon = serve(f'[security]\nhttp_token_file = "{tmp_path}/token"')
    daemon.write(spiked("secret"))
    page.get(f"http://{daemon.http}/")
    page.click("#token")
    assert page.texts("#trouble") == [""]
    page.one("#token").send_keys(f"“{TOKEN}”", Keys.ENTER)
    page.shows("That token is wrong", "#trouble")
    page.refresh()
    page.click("#token")
    page.one("#token").send_keys(TOKEN, Keys.ENTER)
    page.shows("secret", "main")
    page.click("#sign-out")
    page.click("#token")
    assert page.texts("main, #states, #trouble") == ["", "", ""]


@pytest.fixture
def nginx(serve, tmp_path):
    """A daemon, and its address behind the lines that the manual gives."""
    daemon, [port] = serve(), free_ports(1)
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:prime256v1", "-nodes", "-subj", "/CN=127.0.0.1", "-keyout",
                    tmp_path / "key", "-out", tmp_path / "cert"], check=True, capture_output=True)
    location = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/page.md").read_text(), re.S)[1]
    folders = "".join(f"{kind}_temp_path {tmp_path};"
                      for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (tmp_path / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid {tmp_path}/pid; events {{}}
        http {{ access_log off; {folders} server {{
            listen 127.0.0.1:{port} ssl;
            ssl_certificate {tmp_path}/cert; ssl_certificate_key {tmp_path}/key;
            {location.replace("127.0.0.1:7463", daemon.http)} }} }}""")
    process = subprocess.Popen(["/usr/sbin/nginx", "-e", "stderr", "-c", tmp_path / "nginx.conf"])

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    until(listens)
    yield daemon, f"https://127.0.0.1:{port}/outlierd"
    stop(process)


def test_it_works_behind_tls_and_a_prefix(page, nginx):
    daemon, site = nginx
    daemon.write(spiked("a") + steady([f"{'long' * 200}{i}" for i in range(25)]))
    page.get(site)
    page.click(".messages a")
    page.click("#acknowledge")
    page.shows("acknowledged", ".facts")
    assert len(page.texts(".chart")) == 1
    page.click("#tab-series")
    page.shows("1–25 of 26")


def test_back_undoes_a_filter_and_returns_to_its_place(page, serve):
    daemon = serve()
    daemon.write(steady([f"s{i:02}" for i in range(24)] + ["Москва"]))
    page.imitate(1000, 400)
    page.get(f"http://{daemon.http}/#view=series")
    page.shows("25 series")
    page.one("#filter-text").send_keys("москва ")
    page.shows("1–1 of 1")
    page.back()
    page.shows("25 series")
    assert page.one("#filter-text").get_attribute("value") == ""
    page.execute_async_script("""
        addEventListener('scroll', arguments[0].bind(null, null), {once: true});
        scrollTo(0, 450)""")
    page.click("a[href='#series=s15']")
    page.shows("Settings")
    assert page.execute_script("return scrollY") == 0
    page.back()
    page.shows("25 series")
    assert page.execute_script("return scrollY") == 450


def test_a_bad_address_is_explained_in_the_pages_words(page, serve):
    daemon = serve()
    for place, words in (("alert=12", "names no alert"), ("incident=" + "0" * 16, "not in the log"),
                         ("score=high", "a filter that is not understood"),
                         ("peers=none", "No series has the peers")):
        page.get(f"http://{daemon.http}/#{place}")
        page.shows(words, "main")
        assert page.texts("#trouble") == [""]


def luminance(colour):
    shares = [int(part) / 255 for part in re.findall(r"\d+", colour)[:3]]
    return sum(weight * (x / 12.92 if x <= 0.04045 else ((x + 0.055) / 1.055) ** 2.4)
               for weight, x in zip((0.2126, 0.7152, 0.0722), shares))


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_a_phone_cuts_nothing_off_and_hides_no_filter(page, serve, scheme):
    daemon, name = serve(), "node_filesystem_free,host=database-replica-17"
    daemon.ask("mute", {"match": "quiet", "for": "1h", "reason": "a reason of some length " * 3})
    daemon.write(shifted({name: 930}, 942) + spiked("quiet"))
    page.imitate(390, 800, scheme)
    page.get(f"http://{daemon.http}/#type=VC")
    page.shows("No open incident passes the filters")
    assert page.one("#filter-type").is_displayed() and not page.one("#filter-score").is_displayed()
    assert page.texts(".verdict.well") == [] and page.one(".mutes button").rect["height"] < 45
    page.click("#tab-series")
    page.shows("942")
    assert page.one("#list td a").rect["width"] > 250
    assert page.execute_script("""return [...document.querySelectorAll('td')]
        .every((cell) => cell.getBoundingClientRect().right <= 390)""")
    page.click("#tab-alerts")
    page.shows("quiet", "a.muted")
    # False alarms have the style of muted rows.
    styles = page.execute_script("""
        return [...document.querySelectorAll('.messages a, .messages a *')].map((node) => {
          const {color, backgroundColor: own, opacity} = getComputedStyle(node);
          const paper = getComputedStyle(document.body).backgroundColor;
          return [color, own.startsWith('rgba') ? paper : own, opacity];
        })""")
    for ink, paper, opacity in styles:
        darker, lighter = sorted(map(luminance, (ink, paper)))
        assert opacity == "1" and (lighter + 0.05) / (darker + 0.05) >= 4.5
