import contextlib
import gzip
import http.client
import json
import socket
import struct

import pytest
import snappy

from harness import START, free_ports, line, run, spiked, until

pytestmark = pytest.mark.threads


def points(daemon, name):
    daemon.settle()
    return [(p["time"], p["value"]) for p in daemon.ask("series", {"name": name})["points"]]


def test_influx_and_json_writes_survive_a_crash(serve):
    daemon = serve()
    assert daemon.fetch("/write?db=x&precision=s", f"a value=1 {START}".encode())[0] == 204
    packed = gzip.compress(f'a value=2,note="x" {START + 1}000\nb only="text"'.encode())
    assert daemon.fetch("/api/v2/write?precision=ms", packed, Content_Encoding="gzip")[0] == 204
    body = json.dumps({"series": "a", "time": START + 2, "value": 3}) + "\nnonsense"
    status, reply = daemon.fetch("/write", iter([body[:9].encode(), body[9:].encode()]))
    assert status == 400 and "partial write" in reply and "line 2" in reply
    daemon.kill()
    assert points(daemon.start(), "a") == [(f"2024-01-01T00:00:0{i}Z", i + 1) for i in range(3)]
    assert daemon.fetch("/write?precision=d", b"a value=1")[0] == 400


def test_influxdb_3_writes_go_by_their_precision_or_their_size(serve):
    daemon, route = serve(), "/api/v3/write_lp?db=telegraf&no_sync=false"
    for i, (query, unit) in enumerate((("", 1), ("", 10**9), ("&precision=auto", 10**6),
                                       ("&precision=millisecond", 1000))):
        body = f'a value={i},note="x" {(START + i) * unit}\nb only="text"'.encode()
        assert daemon.fetch(route + query, gzip.compress(body), Content_Encoding="gzip")[0] == 204
    assert points(daemon, "a") == [(f"2024-01-01T00:00:0{i}Z", i) for i in range(4)]
    assert daemon.fetch(route + "&precision=day", b"a value=1")[0] == 400


def remote_series(name, *samples):
    def sized(field, content):
        return bytes([field << 3 | 2, len(content)]) + content

    labels = [(b"z", b"1"), (b"__name__", name), (b"a", b"2")]
    return sized(1, b"".join(
        [sized(1, sized(1, key) + sized(2, value)) for key, value in labels]
        + [sized(2, b"\x09" + value + bytes([0x10, time])) for time, value in samples]))


def test_remote_write_filters_names_and_passes_over_stale_markers(serve):
    daemon = serve('[remote_write]\nexclude = ["go_*"]')
    one, stale = struct.pack("<d", 1.5), struct.pack("<Q", 0x7ff0000000000002)
    message = remote_series(b"up", (5, one), (6, stale)) + remote_series(b"go_gc", (5, one))
    assert daemon.fetch("/api/v1/write", snappy.compress(message))[0] == 204
    assert points(daemon, "up,a=2,z=1") == [("1970-01-01T00:00:00.005Z", 1.5)]
    assert daemon.status()["series"] == 1
    assert daemon.fetch("/api/v1/write", snappy.compress(message[:-3]))[0] == 400
    assert daemon.fetch("/api/v1/write", b"\xff\xff\xff\xff\x0f")[0] == 413


def test_health_metrics_and_verbs(serve):
    daemon = serve()
    daemon.write(spiked("a&b"))
    alerts = daemon.stored()
    assert [daemon.fetch(path)[0] for path in ("/healthz", "/readyz", "/nope")] == [200, 200, 404]
    metrics = daemon.fetch("/metrics")[1]
    assert "outlierd_observations_accepted_total 220\n" in metrics
    run("check", "metrics", program="promtool", input=metrics)
    assert json.loads(daemon.fetch("/api/alerts?after=1")[1])["alerts"] == alerts[1:]
    assert json.loads(daemon.fetch("/api/series?name=a%26b")[1])["observations"] == 220
    assert daemon.fetch("/api/forget?name=a%26b")[0] == 405
    assert daemon.fetch("/api/forget", b'{"name": "a&b"}')[0] == 200
    assert daemon.fetch("/api/series?name=a%26b")[0] == 404


def test_events_resume_from_an_id_and_go_on_live(serve):
    daemon = serve()
    daemon.write(spiked("a"))
    daemon.settle()
    connection = http.client.HTTPConnection(daemon.http, timeout=60)
    connection.request("GET", "/api/events", headers={"Last-Event-ID": "1"})
    events = (json.loads(text[5:]) for text in connection.getresponse() if text[:5] == b"data:")
    daemon.write(spiked("b"))
    expected = daemon.stored()[1:]
    assert [next(events) for _ in expected] == expected and expected[-1]["series"] == "b"


def test_events_ask_for_a_retry_until_the_daemon_is_ready(serve):
    daemon = serve("", "--nats", f"nats://127.0.0.1:{free_ports(1)[0]}", started=False)
    daemon.start(wait=False)

    def connect():
        connection = http.client.HTTPConnection(daemon.http, timeout=60)
        with contextlib.suppress(ConnectionRefusedError):
            connection.request("GET", "/api/events")
            return connection.getresponse()

    reply = until(connect)
    assert daemon.fetch("/readyz")[0] == 503
    assert (reply.status, reply.read()) == (200, b"retry: 1000\n\n")
    assert reply.headers["Content-Type"] == "text/event-stream"
    assert reply.headers["X-Accel-Buffering"] == "no"


@pytest.mark.parametrize("opening", [b"", b"GET /api/events HTTP/1.1\r\nHost: localhost\r\n\r\n",
                                     b"POST /write HTTP/1.1\r\nHost: localhost\r\n"
                                     b"Content-Length: 9\r\n\r\n"])
def test_connections_that_wait_give_way_to_new_ones(serve, opening):
    daemon, waiting = serve(), []
    for _ in range(300):
        waiting.append(socket.create_connection(daemon.http.split(":"), timeout=60))
        waiting[-1].sendall(opening)
    until(lambda: daemon.status()["refused"]["http_connections"] == 300 - 256)
    assert (daemon.fetch("/healthz")[0], daemon.fetch("/write", b"a value=1")[0]) == (200, 204)


def test_bodies_and_idle_time_are_limited(serve):
    daemon = serve('[limits]\nmessage_bytes = 1000\nhttp_idle = "2s"')
    host, port = daemon.http.split(":")
    idle = [socket.create_connection((host, port), timeout=60) for _ in range(2)]
    assert [connection.recv(1) for connection in idle] == [b"", b""]
    until(lambda: daemon.fetch("/write", b"\n" * 1001)[0] == 413)
    bomb = gzip.compress(b"\n" * 100_000)
    until(lambda: daemon.fetch("/write", bomb, Content_Encoding="gzip")[0] == 413)


@pytest.mark.parametrize("headers", [{"Origin": "http://evil.example"}, {"Origin": "null"},
                                     {"Host": "evil.example:7463"},
                                     {"Sec_Fetch_Site": "cross-site"}])
def test_another_sites_page_can_neither_write_nor_read(serve, headers):
    daemon = serve()
    assert daemon.fetch("/write", b"a value=1", **headers)[0] == 403
    assert daemon.fetch("/api/series", **headers)[0] == 403
    assert daemon.fetch("/api/series", Origin=f"http://{daemon.http}")[0] == 200
    assert daemon.status()["series"] == 0


def test_a_token_guards_everything_but_health_and_the_empty_page(serve, tmp_path):
    token = "0123456789abcdef0123"
    (tmp_path / "token").write_text(token + "\n")
    daemon = serve(f'[security]\nhttp_token_file = "{tmp_path}/token"')
    body = line("a", 0, 1).encode()
    for wrong in ("", "Bearer", f"Bearer {token[:-1]}", f"Bearer {token}{token}"):
        assert daemon.fetch("/write", body, Authorization=wrong)[0] == 401
    assert [daemon.fetch(path)[0] for path in ("/metrics", "/healthz", "/")] == [401, 200, 200]
    assert daemon.fetch("/write", body, Authorization=f"Token {token}")[0] == 204
    assert token not in daemon.log()
