import resource

import pytest
import zmq

from harness import fleet, line, objects, run, spiked, until

LIMITS = "[limits]\nmessage_bytes = 9000\nline_bytes = 900\nname_bytes = 90\nseries = 2"


@pytest.mark.parametrize("limit,lines", [
    ("message_bytes", [line("a", 0, 1)] * 1000),
    ("line_bytes", ["a " + ",".join(["value=1"] * 200)]),
    ("name_bytes", [line("a" * 91, 0, 1)]),
    ("json_depth", ['{"series": "a", "value": 1, "x": ' + "[" * 40 + "]" * 40 + "}"]),
    ("series", [line(name, 0, 1) for name in "abc"]),
])
def test_a_limit_is_named_and_counted(serve, limit, lines):
    daemon = serve(LIMITS)
    assert f"limits.{limit}" in str(daemon.write(lines))
    assert daemon.status()["refused"][limit] == 1
    assert daemon.write([line("a", 1, 1)])["accepted"] == 1


@pytest.mark.optimised
@pytest.mark.slow
def test_memory_stays_flat_under_a_flood_and_a_stalled_subscriber(serve):
    daemon = serve("", "--threads", "2")
    resource.prlimit(daemon.process.pid, resource.RLIMIT_DATA, (512 << 20, 512 << 20))
    daemon.subscribe(rcvhwm=1, rcvbuf=1024)
    pusher = daemon.connect(zmq.PUSH, daemon.ingest, sndhwm=10)
    # Lines without a time are all new, so the same messages can come faster than they are taken.
    lines = [text.rpartition(" ")[0] for text in fleet(7, 100, 1000)]
    messages = ["\n".join(lines[first:first + 1000]).encode() for first in range(0, 100_000, 1000)]
    sizes = []
    for _ in range(60):
        for message in messages:
            pusher.send(message)
        sizes.append(daemon.resident_bytes())
    assert daemon.settle(6_000_000)["observations"]["accepted"] == 6_000_000
    assert max(sizes[30:]) < 1.3 * max(sizes[:30])


def test_another_address_needs_protection(tmp_path):
    for key, address, advice in [("ingest", "tcp://0.0.0.0:7460", "allowed_keys"),
                                 ("http", "0.0.0.0:7463", "http_token_file")]:
        (tmp_path / "open.toml").write_text(f'[server]\n{key} = "{address}"')
        assert advice in run("check-config", tmp_path / "open.toml", status=2).stderr


@pytest.mark.threads
def test_an_unlisted_key_can_neither_write_nor_subscribe(serve, tmp_path):
    server_key = run("keygen", tmp_path / "server.key").stdout.strip()
    friend, stranger = (objects(run("keygen", "--format", "json").stdout)[0] for _ in range(2))

    def keys(pair):
        return [key.encode() for key in (server_key, pair["public"], pair["secret"])]

    daemon = serve(f'[security]\nsecret_key_file = "{tmp_path}/server.key"\n'
                   f'allowed_keys = ["{friend["public"]}"]', keys=keys(friend))
    listener, eavesdropper = daemon.subscribe(), daemon.subscribe(keys=keys(stranger))
    pusher = daemon.connect(zmq.PUSH, daemon.ingest, keys(stranger))
    writer = daemon.connect(zmq.DEALER, daemon.control, keys(stranger))
    for peer, verb in [(pusher, []), (writer, [b"write"])]:
        try:
            peer.send_multipart([*verb, b"intruder value=1"], zmq.NOBLOCK)
        except zmq.Again:
            pass  # refused already
    until(lambda: daemon.status()["refused"]["unauthorised"] >= 3)
    daemon.write(spiked("a"))
    assert listener.recv_multipart()[0] == b"a\n"
    assert not eavesdropper.poll(200) and not writer.poll(0)
    assert daemon.settle()["series"] == 1
    assert (tmp_path / "server.key").read_text().split()[-1] not in daemon.log()


def test_names_stay_text_and_errors_do_not_flood_the_log(serve):
    daemon = serve()
    name = "x');DROP/**/TABLE/**/alerts;--"
    daemon.write(spiked(name))
    assert daemon.stored()[0]["series"] == name
    for _ in range(200):
        assert daemon.write(["\x1b[2J value=1"])["rejected"] == 1
    assert "\x1b" not in daemon.log() and daemon.log().count("\n") < 30
