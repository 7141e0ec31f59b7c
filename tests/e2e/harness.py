"""The program as a real process, reached as users reach it."""
import itertools
import json
import os
import random
import shutil
import signal
import socket
import subprocess
import threading
import time
import urllib.error
import urllib.request
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import zmq

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = os.environ.get("OUTLIERD", str(ROOT / "build" / "outlierd"))
SAMPLES = ROOT / "daemon" / "cli" / "samples"
EXAMPLES = ROOT / "config" / "examples"
MOSQUITTO = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
START = 1_704_067_200
PATIENCE = 60


def run(*words, status=0, program=PROGRAM, **options):
    done = subprocess.run([program, *map(str, words)], capture_output=True, text=True,
                          timeout=5 * PATIENCE, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def objects(text):
    return [json.loads(line) for line in text.splitlines()]


def until(condition):
    """The first true result of the condition."""
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


def own_ports():
    """Each worker has a range of its own, below those that the kernel gives to connections."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    for port in itertools.cycle(range(20_000 + 500 * worker, 20_500 + 500 * worker)):
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        yield port


PORTS = own_ports()


def free_ports(count):
    return list(itertools.islice(PORTS, count))


def line(series, step, value):
    return f"{series} value={value:.3f} {(START + 3600 * step) * 10**9}"


def fleet(seed, series, steps, event_chance=0.01, prefix="s"):
    """Hourly AR(1) series with spikes and shifts, interleaved."""
    draw = random.Random(seed)
    noise, level, lines = [0.0] * series, [100.0] * series, []
    for step in range(steps):
        for i in range(series):
            noise[i] = 0.5 * noise[i] + draw.gauss(0, 1)
            event = draw.choice([-1, 1]) * draw.uniform(8, 30) * (draw.random() < event_chance)
            value = level[i] + noise[i] + event
            level[i] += event * (draw.random() < 0.3)
            lines.append(line(f"{prefix}{i}", step, value))
    return lines


def spiked(series, steps=220, at=200):
    draw = random.Random(1)
    return [line(series, step, draw.gauss(50, 1) + 30 * (step == at)) for step in range(steps)]


def steady(names, steps=5, first=0):
    draw = random.Random(first)
    return [line(name, step, draw.gauss(50, 1))
            for step in range(first, first + steps) for name in names]


def by_series(alerts):
    """What must not depend on threads, batching or restarts."""
    grouped = {}
    for alert in alerts:
        grouped.setdefault(alert["series"], []).append({**alert, "seq": None})
    return grouped


def fetch(url, body=None, headers=()):
    request = urllib.request.Request(url, body, dict(headers))
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(request, timeout=PATIENCE) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def stop(process):
    process.terminate()
    process.wait(PATIENCE)


class Daemon:
    def __init__(self, folder, config="", flags=(), program=PROGRAM, keys=None, **options):
        folder.mkdir(exist_ok=True)
        self.state, self.config = folder / "state", folder / "outlierd.toml"
        self.log_path = folder / "log"
        self.config.write_text(config)
        *ports, http = free_ports(4)
        self.ingest, self.alerts, self.control = (f"tcp://127.0.0.1:{port}" for port in ports)
        self.http = f"127.0.0.1:{http}"
        self.reach = ["--control", self.control, "--alerts", self.alerts]
        self.command = [program, "serve", "--config", self.config, "--state", self.state,
                        "--ingest", self.ingest, "--http", self.http, *self.reach, *flags]
        self.options, self.keys, self.context, self.process = options, keys, zmq.Context(), None
        self.sockets, self.client = [], None

    def start(self, wait=True):
        with self.log_path.open("a") as log:
            self.process = subprocess.Popen(self.command, stderr=log, **self.options)
        if self.client:
            self.client.close()
        self.client = self.connect(zmq.DEALER, self.control)
        if wait:
            self.status()
        return self

    def connect(self, kind, endpoint, keys=None, **options):
        peer = self.context.socket(kind)
        peer.linger, peer.reconnect_ivl, peer.rcvtimeo = 0, 5, PATIENCE * 1000
        if keys := keys or self.keys:
            peer.curve_serverkey, peer.curve_publickey, peer.curve_secretkey = keys
        for name, value in options.items():
            setattr(peer, name, value)
        peer.connect(endpoint)
        self.sockets.append(peer)
        return peer

    def subscribe(self, prefix=b"", **options):
        peer = self.connect(zmq.SUB, self.alerts, **options)
        peer.subscribe(prefix)
        # A subscription is not acknowledged.
        peer.poll(300)
        self.status()
        return peer

    def send(self, verb, body, options=None):
        frames = [verb, body if isinstance(body, (str, bytes)) else json.dumps(body)]
        frames += [json.dumps(options)] if options else []
        self.client.send_multipart([f.encode() if isinstance(f, str) else f for f in frames])

    def ask(self, verb, body="{}", options=None):
        self.send(verb, body, options)
        until(lambda: self.client.poll(100) or self.process.poll() is not None)
        assert self.process.poll() is None, self.log()
        return json.loads(self.client.recv())

    def write(self, lines, **options):
        return self.ask("write", "\n".join(lines), options)

    def status(self):
        return self.ask("status")

    def settle(self, accepted=0):
        def is_settled():
            counts = (status := self.status())["observations"]
            return counts["processed"] == counts["accepted"] >= accepted and status
        return until(is_settled)

    def stored(self, log="alerts"):
        self.settle()
        messages, after = [], 0
        while (page := self.ask(log, {"after": after, "limit": 100_000}))[log]:
            messages, after = messages + page[log], page["through"]
        return messages

    def incidents(self):
        """Each as it stands, without those that others have taken in; the largest first."""
        last = {each["id"]: each for each in self.stored("incidents")}.values()
        return sorted((each for each in last if not each["superseded_by"]),
                      key=lambda each: -each["size"])

    def is_caught_up(self):
        status = self.settle()
        return not any(each["behind"] for each in
                       (status["incidents"], *status["receivers"].values()))

    def fetch(self, path, body=None, **headers):
        return fetch(f"http://{self.http}{path}", body,
                     {name.replace("_", "-"): value for name, value in headers.items()})

    def log(self):
        return self.log_path.read_text()

    def resident_bytes(self):
        pages = Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGESIZE")

    def reload(self, config):
        said = self.log().count("reloaded")
        self.config.write_text(config)
        self.process.send_signal(signal.SIGHUP)
        until(lambda: self.log().count("reloaded") > said)

    def kill(self):
        assert self.process.poll() is None, self.log()
        self.process.kill()
        self.process.wait()
        self.process = None

    def stop(self):
        if self.process:
            stop(self.process)
            assert self.process.returncode == 0, self.log()
        self.process = None


class Hook(HTTPServer):
    """`refusal` may be given a function that says what is wrong with a body."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.status, self.reply_headers, self.taken, self.times = 200, {}, [], []
        self.refusal = lambda body: None

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            refusal = self.server.refusal(body)
            status = 400 if refusal else self.server.status
            self.server.times.append(time.monotonic())
            self.server.last_path = self.path
            if status == 200:
                self.server.taken.append(body)
            self.send_response(status)
            for name, value in self.server.reply_headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write((refusal or "").encode())

    def start(self, scheme="http"):
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return f'[[webhook]]\nurl = "{scheme}://127.0.0.1:{self.server_port}/secret-path"\n'


class Nats:
    """Debian's nats-server, alone or as a cluster."""

    def __init__(self, folder, count, flags=()):
        ports = free_ports(3 * count)
        clients, routes, self.monitors = ports[::3], ports[1::3], ports[2::3]
        self.url = ",".join(f"nats://127.0.0.1:{port}" for port in clients)
        peers = ",".join(f"nats://127.0.0.1:{port}" for port in routes)
        self.commands = [
            ["/usr/sbin/nats-server", "-js", "-a", "127.0.0.1", "-p", str(clients[i]), "-m",
             str(self.monitors[i]), "-n", str(i), "-sd", folder / f"nats{i}", *flags]
            + ["--cluster_name", "c", "--cluster", f"nats://127.0.0.1:{routes[i]}", "--routes",
               peers] * (count > 1) for i in range(count)]
        self.processes = [subprocess.Popen(command) for command in self.commands]

    def stream(self, name):
        report = json.loads(fetch(f"http://127.0.0.1:{self.monitors[0]}/jsz?streams=true")[1])
        return next(stream for stream in report["account_details"][0]["stream_detail"]
                    if stream["name"] == f"outlierd_{name}")

    def count(self, name, keys):
        """Of a stream's messages, those whose key matches."""
        body = json.dumps({"subjects_filter": f"outlierd.{name}.{keys}"})
        port = int(self.url.rsplit(":", 1)[1])
        with socket.create_connection(("127.0.0.1", port), 10) as link, link.makefile() as lines:
            link.sendall(f"SUB answer 1\r\nPUB $JS.API.STREAM.INFO.outlierd_{name} answer "
                         f"{len(body)}\r\n{body}\r\n".encode())
            state = json.loads(next(text for text in lines if text.startswith("{")))["state"]
        return sum(state.get("subjects", {}).values())

    def kill(self, which):
        self.processes[which].kill()
        self.processes[which].wait()
