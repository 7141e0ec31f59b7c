import json
import ssl
from datetime import datetime, timedelta

import pytest

from harness import fetch, free_ports, run, spiked, until


@pytest.mark.threads
def test_a_dead_webhook_loses_nothing_even_across_a_crash(serve, hook):
    hook.status = 503
    daemon = serve(hook.start())
    daemon.write(spiked("a"))
    until(lambda: daemon.status()["receivers"]["webhook"]["failures"] > 1)
    daemon.kill()
    hook.status = 200
    daemon.start()
    until(daemon.is_caught_up)
    daemon.stop()
    daemon.start().write(spiked("b"))
    until(daemon.is_caught_up)
    assert hook.taken == daemon.stored()
    assert "secret-path" not in daemon.log()


@pytest.mark.threads
def test_past_the_budget_an_outage_is_one_digest(serve, hook):
    daemon = serve(hook.start() + "alerts_per_hour = 3")
    lines = [spiked(f"s{i}", 202) for i in range(40)]
    daemon.write([text for own in lines for text in own[:200]])
    daemon.settle()
    daemon.write([text for own in lines for text in own[200:]])
    until(lambda: any("digest" in body for body in hook.taken))
    notified = sum(alert["revision"] == 1 for alert in daemon.stored())
    assert [body["count"] for body in hook.taken if "digest" in body] == [notified - 3]
    assert len({body["id"] for body in hook.taken if "id" in body}) == 3


@pytest.mark.parametrize("rule", ["min_score = 1000", 'max_age = "100ms"', 'match = "b*"'])
def test_a_receiver_is_spared_what_it_does_not_want(serve, hook, rule):
    hook.status = 503
    daemon = serve(hook.start() + rule)
    daemon.write(spiked("a"))
    until(daemon.is_caught_up)
    assert daemon.stored() and daemon.status()["receivers"]["webhook"]["posts"] == 0


def test_https_is_verified(serve, hook, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    run("req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test", "-addext",
        "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate, program="openssl")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    hook.socket = context.wrap_socket(hook.socket, server_side=True)
    config = hook.start("https")
    daemon = serve(config)
    daemon.write(spiked("a"))
    until(lambda: daemon.status()["receivers"]["webhook"]["failures"])
    assert not hook.taken
    daemon.reload(config + f'ca_file = "{certificate}"')
    until(lambda: hook.taken == daemon.stored())


@pytest.fixture
def alertmanager(launch, tmp_path, hook):
    """Its flushes come every 3 s, where a stock one's come every 5 minutes."""
    address = f"127.0.0.1:{free_ports(1)[0]}"
    hook.start()
    (tmp_path / "am.yml").write_text(json.dumps({
        "route": {"receiver": "hook", "group_by": ["alertname"], "group_wait": "300ms",
                  "group_interval": "3s"},
        "receivers": [{"name": "hook", "webhook_configs": [
            {"url": f"http://127.0.0.1:{hook.server_port}", "send_resolved": False}]}]}))
    launch("prometheus-alertmanager", "--config.file=am.yml", "--storage.path=am",
           f"--web.listen-address={address}", "--cluster.listen-address=")
    return address


def test_alertmanagers_receiver_hears_of_every_spike(serve, alertmanager, hook):
    daemon = serve(f'[[alertmanager]]\nurl = "http://{alertmanager}"\nmin_firing = "5s"')
    for name in "abcd":
        daemon.write(spiked(name, 270))
        until(daemon.is_caught_up)
        until(lambda: hook.taken)
    until(lambda: {alert["labels"]["series"] for body in hook.taken
                   for alert in body["alerts"]} == set("abcd"))
    until(lambda: json.loads(fetch(f"http://{alertmanager}/api/v2/alerts")[1]) == [])


def test_by_default_a_spike_outlasts_a_stock_alertmanagers_flush(serve, hook):
    daemon = serve(hook.start().replace("webhook", "alertmanager"))
    daemon.write(spiked("a", 270))
    until(daemon.is_caught_up)
    [last] = hook.taken[-1]
    start, end = (datetime.fromisoformat(last[key]) for key in ("startsAt", "endsAt"))
    assert daemon.stored()[-1]["final"] and end - start > timedelta(minutes=5, seconds=30)


def test_alertmanager_keeps_one_alert_until_it_is_over(serve, alertmanager):
    address = alertmanager
    daemon = serve(f'[[alertmanager]]\nurl = "http://{address}"\nmin_firing = "1ms"')
    lines = [text if step < 200 else text.replace("value=", "value=1")
             for step, text in enumerate(spiked("a", 460, -1))]

    def active_after(part):
        daemon.write(part)
        until(daemon.is_caught_up)
        return json.loads(fetch(f"http://{address}/api/v2/alerts")[1])

    [untyped], [typed] = active_after(lines[:201]), active_after(lines[201:212])
    assert typed["labels"] == untyped["labels"] and typed["labels"]["series"] == "a"
    assert "type" not in untyped["annotations"] and typed["annotations"]["type"] == "LS"
    assert active_after(lines[212:]) == []
