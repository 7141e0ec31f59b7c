"""Sparkplug B through Debian's broker. The payloads are encoded here, by the specification."""
import gzip
import itertools
import struct
import subprocess
import zlib

import pytest

from harness import MOSQUITTO, START, free_ports, run, until

INT8, INT16, INT32, INT64, UINT32, FLOAT, DOUBLE, BOOLEAN, STRING, TEMPLATE = (
    1, 2, 3, 4, 7, 9, 10, 11, 12, 19)


def varint(number):
    return bytes([number & 127 | 128]) + varint(number >> 7) if number > 127 else bytes([number])


def field(number, content):
    if isinstance(content, int):
        return varint(number << 3) + varint(content)
    content = content.encode() if isinstance(content, str) else content
    return varint(number << 3 | 2) + varint(len(content)) + content


def single(value):
    return varint(12 << 3 | 5) + struct.pack("<f", value)


def double(value):
    return varint(13 << 3 | 1) + struct.pack("<d", value)


def metric(value, name=None, alias=None, second=None, kind=None):
    time = None if second is None else 1000 * (START + second)
    return field(2, b"".join(field(number, content) for number, content in enumerate(
        (name, alias, time, kind), 1) if content is not None) + value)


def session(number):
    return metric(field(11, number), "bdSeq", kind=INT64)


class Plant:
    def __init__(self, serve, launch, folder, config=""):
        [self.port], self.folder = free_ports(1), folder
        launch(MOSQUITTO, "-p", self.port)
        self.daemon = serve(
            f'[mqtt]\nbroker = "127.0.0.1:{self.port}"\ntopics = ["spBv1.0/#"]\n{config}')
        until(lambda: self.daemon.status()["mqtt_subscribed"])
        self.reach = ["-h", "127.0.0.1", "-p", str(self.port), "-q", "1"]

    def publish(self, topic, second, *parts):
        (self.folder / "payload").write_bytes(field(1, 1000 * (START + second)) + b"".join(parts))
        run(*self.reach, "-t", f"spBv1.0/works/{topic}", "-f", self.folder / "payload",
            program="mosquitto_pub")

    def series(self, count):
        self.daemon.settle(count)
        return {row["name"].removeprefix("works/edge/"): [
            (int(point["time"][17:19]), point["value"])
            for point in self.daemon.ask("series", {"name": row["name"]})["points"]]
            for row in self.daemon.ask("series")["series"]}

    def rejected(self):
        return self.daemon.status()["observations"]["rejected"]


@pytest.fixture
def plant(serve, launch, tmp_path):
    return Plant(serve, launch, tmp_path, 'exclude = ["*/rssi"]')


def test_births_give_names_and_types_to_the_data(plant):
    def pump(flow, is_definition):
        return field(18, metric(single(flow), "flow", kind=FLOAT) + field(5, is_definition))

    plant.publish("NBIRTH/edge", 0, session(3), metric(double(24.5), "volts", 1, kind=DOUBLE),
                  metric(field(14, 0), "Node Control/Rebirth", kind=BOOLEAN),
                  metric(pump(0, True), "Pump", kind=TEMPLATE),
                  metric(field(10, 5), "rssi", 9, kind=INT8))
    plant.publish("DBIRTH/edge/tank", 0, metric(field(10, 250), "byte", 2, kind=INT8),
                  metric(field(10, 2**32 - 7), "short", 3, kind=INT16),
                  metric(field(10, 2**32 - 7), "count", 4, kind=UINT32),
                  metric(field(15, "v1"), "make", 5, kind=STRING),
                  metric(pump(21.3, False), "p1", 6, kind=TEMPLATE))
    bad = field(9, field(1, "Quality") + field(2, field(1, INT32) + field(3, 0)))
    plant.publish("DDATA/edge/tank", 9, metric(field(10, 2**16 - 2), alias=3, second=2),
                  metric(field(10, 4), alias=3, second=1), metric(field(7, 1), alias=2),
                  metric(field(10, 8) + bad, alias=4), metric(pump(22.1, False), alias=6))
    for second, pack in ((5, gzip.compress), (6, zlib.compress)):
        plant.publish("NDATA/edge", 0, field(4, "SPBV1.0_COMPRESSED"),
                      field(5, pack(metric(double(second), alias=1, second=second))))
    plant.publish("NCMD/edge", 7, metric(double(99), "volts", kind=DOUBLE))
    assert plant.series(12) == {
        "volts": [(0, 24.5), (5, 5), (6, 6)], "tank/byte": [(0, -6), (9, None)],
        "tank/short": [(0, -7), (1, 4), (2, -2)], "tank/count": [(0, 2**32 - 7), (9, None)],
        "tank/p1/flow": [(0, 21.3), (9, 22.1)]}
    assert plant.rejected() == 0


def test_only_its_own_death_ends_a_session_and_a_new_birth_changes_the_aliases(plant):
    plant.publish("NBIRTH/edge", 0, session(4), metric(double(1), "a", 1, kind=DOUBLE))
    for second, number in ((1, 3), (2, 4)):
        plant.publish("NDEATH/edge", second, session(number))
        plant.publish("NDATA/edge", second, metric(double(2), alias=1))
    plant.publish("NBIRTH/edge", 3, session(5), metric(double(3), "b", 1, kind=DOUBLE))
    plant.publish("NDATA/edge", 4, metric(double(4), alias=1))
    plant.publish("NDATA/edge", 5, b"\x12\x7f")
    until(lambda: plant.rejected() == 2)
    assert plant.series(4) == {"a": [(0, 1), (1, 2)], "b": [(3, 3), (4, 4)]}
    assert "'works/edge' is offline" in plant.daemon.log()


@pytest.mark.parametrize("asks", [True, False])
def test_data_without_a_birth_asks_for_one_once(serve, launch, tmp_path, asks):
    plant = Plant(serve, launch, tmp_path, f"request_rebirth = {str(asks).lower()}")
    listener = ["mosquitto_sub", *plant.reach, "-t", "spBv1.0/works/NCMD/#"]
    with subprocess.Popen(["stdbuf", "-oL", *listener, "-d", "-F", "GOT %t %x"],
                          stdout=subprocess.PIPE, text=True) as process:
        try:
            next(text for text in process.stdout if text.startswith("Subscribed"))
            for second in range(3):
                plant.publish("DDATA/edge/tank", second, metric(double(2), alias=1))
            until(lambda: plant.rejected() == 3)
            said = (text.split()[1:] for text in process.stdout if text.startswith("GOT"))
            heard = [next(said)] if asks else []
            plant.publish("NCMD/last", 0)
            heard += itertools.takewhile(lambda each: not each[0].endswith("/last"), said)
        finally:
            process.terminate()
    assert [topic for topic, _ in heard] == ["spBv1.0/works/NCMD/edge"] * asks
    for _, payload in heard:
        assert field(1, "Node Control/Rebirth").hex() in payload
        assert payload.endswith((field(4, BOOLEAN) + field(14, 1)).hex())
