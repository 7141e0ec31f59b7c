"""Prometheus, InfluxDB's client and an MQTT broker, each the real one."""
import json
import socket
import struct
import time

import influxdb
import pytest
import snappy

from harness import MOSQUITTO, free_ports, run, stop, until


def names(daemon):
    daemon.settle()
    return [row["name"] for row in daemon.ask("series")["series"]]


def publish(port, topic, payloads):
    run("-h", "127.0.0.1", "-p", port, "-q", 1, "-t", topic, "-l", program="mosquitto_pub",
        input="".join(f"{payload}\n" for payload in payloads))


def test_prometheus_scrapes_us_and_writes_it_back(serve, launch, tmp_path):
    daemon = serve('[remote_write]\ninclude = ["outlierd_series"]')
    (tmp_path / "prometheus.yml").write_text(json.dumps({
        "global": {"scrape_interval": "200ms"},
        "scrape_configs": [{"job_name": "j", "static_configs": [{"targets": [daemon.http]}]}],
        "remote_write": [{"url": f"http://{daemon.http}/api/v1/write",
                          "queue_config": {"batch_send_deadline": "100ms"}}]}))
    launch("prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=tsdb",
           "--web.listen-address=127.0.0.1:0")
    rows = until(lambda: daemon.ask("series")["series"])
    assert [row["name"] for row in rows] == [f"outlierd_series,instance={daemon.http},job=j"]
    assert daemon.status()["observations"]["rejected"] == 0


def test_remote_write_keeps_odd_labels_apart(serve):
    def field(number, content):
        return bytes([number << 3 | 2, len(content)]) + content

    def series(**labels):
        pairs = (field(1, field(1, k.encode()) + field(2, v.encode())) for k, v in labels.items())
        return field(1, b"".join(pairs) + field(2, b"\x09" + struct.pack("<d", 1) + b"\x10\x01"))

    daemon = serve()
    body = (series(__name__="m", a="x\ny") + series(__name__="m", a="1,b=2")
            + series(__name__="m", a="1", b="2") + series(__name__="m", cpus="0,1"))
    assert daemon.fetch("/api/v1/write", snappy.compress(body))[0] == 204
    assert names(daemon) == ["m,a=1,b=2", "m,a=1\\,b=2", "m,a=x\\ny", "m,cpus=0,1"]


def test_influxdbs_client_logs_in_pings_and_writes(serve, tmp_path):
    (tmp_path / "token").write_text("sesame:0123456789")
    daemon = serve(f'[security]\nhttp_token_file = "{tmp_path / "token"}"')
    point = {"measurement": "disk", "tags": {"path": "C:\\temp"}, "time": 1_700_000_000,
             "fields": {"free": 5, "note": "two\nlines"}}

    def client(password):
        made = influxdb.InfluxDBClient(*daemon.http.split(":"), "anyone", password, "db")
        made._session.trust_env = False
        return made

    with pytest.raises(influxdb.exceptions.InfluxDBClientError, match="401"):
        client("sesame").write_points([point])
    assert client("").ping().startswith("1.8")
    client("sesame:0123456789").create_database("db")
    assert client("sesame:0123456789").write_points([point], time_precision="s")
    assert daemon.fetch("/write?u=a&p=sesame%3A0123456789", b'log s="a\nb value=1",n=2')[0] == 204
    assert daemon.fetch("/write?u=a&p=wrong", b"c value=1")[0] == 401
    assert json.loads(daemon.fetch("/health")[1])["status"] == "pass"
    assert names(daemon) == ["disk.free,path=C:\\temp", "log.n"]
    assert daemon.ask("series")["series"][0]["last_time"] == "2023-11-14T22:13:20Z"


@pytest.mark.threads
def test_mqtt_takes_numbers_and_json_and_reconnects(serve, launch):
    [port] = free_ports(1)
    daemon = serve(f'[mqtt]\nbroker = "127.0.0.1:{port}"\ntopics = ["plant/#"]')
    for turn, payloads in enumerate([["21.5", "warm"], ['{"time": 5, "rh": 40, "ok": true}']]):
        broker = launch(MOSQUITTO, "-p", port)
        until(lambda: daemon.status()["mqtt_subscribed"])
        for topic in ("office/t", "plant/t"):
            publish(port, topic, payloads)
        daemon.settle(turn + 1)
        until(lambda: daemon.status()["observations"]["rejected"] == 1)
        stop(broker)
        until(lambda: not daemon.status()["mqtt_subscribed"])
    assert names(daemon) == ["plant/t", "plant/t.rh"]


def test_mqtt_after_a_restart_places_its_backlog_and_leaves_old_topics(serve, launch, tmp_path):
    [port] = free_ports(1)
    (tmp_path / "broker.conf").write_text(
        f"listener {port} 127.0.0.1\nallow_anonymous true\nuser root\n"
        "log_type unsubscribe\nlog_dest file broker.log\n")
    launch(MOSQUITTO, "-c", "broker.conf")
    config = f'[mqtt]\nbroker = "localhost:{port}"\nexclude = ["*.rssi"]\ntopics = ["plant/#"'
    daemon = serve(config + ', "old/+/t"]')
    until(lambda: daemon.status()["mqtt_subscribed"])
    first = int(time.time()) - 100 * 60
    daemon.write([f"plant/t value={i % 3} {(first + 60 * i) * 10**9}" for i in range(50)])
    daemon.stop()
    publish(port, "plant/t", ['{"value": 1, "rssi": -60}'] * 40)
    publish(port, "old/a/t", [1])
    daemon.config.write_text(config + "]")
    daemon.start().settle(40)
    until(lambda: "old/+/t" in (tmp_path / "broker.log").read_text())
    assert names(daemon) == ["plant/t"]
    series = daemon.ask("series", {"name": "plant/t"})
    assert series["step"] == "1m" and len(series["points"]) == series["observations"] == 90


def test_mqtt_says_why_a_broker_is_down_and_stops_while_one_is_deaf(serve):
    ca = 'ca_file = "/etc/ssl/certs/ca-certificates.crt"'
    daemon = serve(f'[mqtt]\nbroker = "127.0.0.1:{free_ports(1)[0]}"\ntopics = ["#"]\n{ca}')
    until(lambda: daemon.log().count("Connection refused") > 1)
    with socket.create_server(("127.0.0.1", 0), backlog=0) as deaf:
        with socket.create_connection(deaf.getsockname()):
            serve(f'[mqtt]\nbroker = "127.0.0.1:{deaf.getsockname()[1]}"\ntopics = ["#"]').stop()
