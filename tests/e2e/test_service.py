import os
import signal
import socket
import sys
from pathlib import Path

import pytest
import zmq

import sandbox
from harness import PROGRAM, ROOT, SAMPLES, free_ports, line, objects, run, spiked, until
from manual import links_of

BUILD = Path(PROGRAM).parent


@pytest.mark.threads
def test_a_reload_is_whole_or_not_at_all(serve):
    daemon = serve()
    daemon.write(spiked("a", 200))
    daemon.settle()
    daemon.reload('[defaults]\nfalse_alert_every = 777\nstep = "soon"')
    assert "outlierd.toml:3" in daemon.log()
    before = daemon.ask("series", {"name": "a"})
    assert before["false_alert_every"] != 777
    daemon.reload("[defaults]\nfalse_alert_every = 777")
    daemon.write([line("a", 200, 50)])
    daemon.settle()
    after = daemon.ask("series", {"name": "a"})
    assert (after["false_alert_every"], after["observations"]) == (777, 201)
    assert after["model"]["description"] == before["model"]["description"]


def test_signals_under_load_do_not_end_the_daemon(serve):
    daemon = serve('[server]\nlog_level = "warn"')
    pusher = daemon.connect(zmq.PUSH, daemon.ingest)
    for step in range(2000):
        pusher.send_string(line("a", step, step % 7))
        daemon.process.send_signal(signal.SIGHUP)
        if step % 10 == 0:
            daemon.status()
    assert daemon.settle(2000)["last_reload"]["ok"]
    # The moment in which a handler does harm is too short to hit at will.
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    blocked = int(status.split("SigBlk:")[1].split()[0], 16)
    assert all(blocked >> (each - 1) & 1 for each in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM))


def test_a_reload_tells_its_outcome(serve):
    daemon = serve()
    assert daemon.status()["last_reload"] is None
    daemon.config.write_text("[limits]\nseries = 5")
    assert "needs a restart" in run("reload", daemon.process.pid, status=2).stderr
    assert "needs a restart" in daemon.status()["last_reload"]["error"]
    assert "outlierd_last_reload_successful 0" in daemon.fetch("/metrics")[1]
    daemon.config.write_text("")
    run("reload", daemon.process.pid)
    assert "outlierd_last_reload_successful 1" in daemon.fetch("/metrics")[1]
    assert "is not an" in run("reload", os.getpid(), status=1).stderr


def test_a_reload_logs_restarted_series_and_doubtful_rules(serve):
    daemon = serve()
    daemon.write([text for name in ("a1", "a2", "b") for text in spiked(name, 100)])
    daemon.settle()
    daemon.reload("".join(f'[[series]]\nmatch = "{glob}"\nstep = "{step}"\n'
                          for glob, step in [("a*", "2h"), ("b", "1h"), ("c[1", "1h")]))
    until(lambda: "made 2 series start over" in daemon.log() and "matches no" in daemon.log())
    assert daemon.log().count("matches no") == 1 and "'c[1' matches no series" in daemon.log()
    assert "malformed" in daemon.log() and "malformed" in run("check-config", daemon.config).stderr
    assert len(daemon.ask("series", {"name": "b"})["points"]) == 100


@pytest.mark.optimised
@pytest.mark.parametrize("store", ["sqlite", "jetstream"])
def test_everything_works_under_the_units_system_call_filter(serve, hook, launch, nats, store):
    [port] = free_ports(1)
    launch("/usr/sbin/mosquitto", "-p", port)
    public, secret = zmq.curve_keypair()
    daemon = serve(hook.start().replace("127.0.0.1", "localhost") + f"""
        [[alertmanager]]
        url = "http://127.0.0.1:{hook.server_port}"
        [mqtt]
        broker = "localhost:{port}"
        topics = ["#"]
        [security]
        secret_key_file = "key"
        allowed_keys = ['{public.decode()}']
        """, *["--nats", nats().url] * (store == "jetstream"), started=False,
                   keys=(public, public, secret))
    (daemon.config.parent / "key").write_bytes(secret)
    daemon.command = [sys.executable, sandbox.__file__, *daemon.command]
    if store == "sqlite":
        daemon.state.mkdir()
        (daemon.state / "outlierd.db").write_text("This needs a repair.")
    daemon.start()
    until(lambda: daemon.status()["mqtt_subscribed"] and daemon.status()["receivers"])
    until(lambda: daemon.write(spiked("asked"))["ok"])
    daemon.connect(zmq.PUSH, daemon.ingest).send_string("pushed value=1")
    assert daemon.fetch("/write", b"posted value=1")[0] == 204
    assert daemon.fetch("/api/v1/write", b"\0")[0] == 204
    run("-h", "127.0.0.1", "-p", port, "-t", "published", "-m", 1, program="mosquitto_pub")
    until(lambda: daemon.status()["series"] == 4 and {type(x) for x in hook.taken} == {dict, list})
    [command] = sandbox.settings("ExecReload")
    run(sandbox.__file__, *command.replace("@OUTLIERD_PROGRAM@", PROGRAM)
        .replace("$MAINPID", str(daemon.process.pid)).split(), program=sys.executable)
    assert daemon.status()["last_reload"]["ok"]


def test_systemd_hears_of_readiness_life_and_stopping(serve, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path / "n"))
        manager.settimeout(30)
        daemon = serve(env={**os.environ, "NOTIFY_SOCKET": str(tmp_path / "n"),
                            "WATCHDOG_USEC": "1000000"})
        heard = b""
        while b"WATCHDOG=1" not in heard:
            heard += manager.recv(1000)
        assert b"READY=1" in heard
        daemon.stop()
        while b"STOPPING=1" not in heard:
            heard += manager.recv(1000)


def finds_the_nile_shift(program, folder):
    done = run("analyze", SAMPLES / "nile.csv", "--format", "json", program=program, cwd=folder)
    return (29, "LS") in [(o["index"], o["type"]) for o in objects(done.stdout)[0]["outliers"]]


@pytest.mark.optimised
def test_the_installed_program_unit_and_library(serve, tmp_path):
    prefix, user = tmp_path / "prefix", tmp_path / "user"
    run("--install", BUILD, "--prefix", prefix, program="cmake")
    assert finds_the_nile_shift(prefix / "bin" / "outlierd", tmp_path)
    unit = prefix / "lib" / "systemd" / "system" / "outlierd.service"
    run("verify", "--recursive-errors=no", "--man=no", unit, program="systemd-analyze")
    run("security", "--offline=true", "--threshold=20", unit, program="systemd-analyze")
    run("-S", ROOT / "tests" / "consumer", "-B", user, "-G", "Ninja",
        f"-DCMAKE_PREFIX_PATH={prefix}", program="cmake")
    run("--build", user, program="cmake")
    assert run(program=user / "consumer").stdout == "60\n"


@pytest.mark.optimised
def test_the_package(serve, tmp_path):
    run("--config", BUILD / "CPackConfig.cmake", "-B", tmp_path, program="cpack")
    root = tmp_path / "root"
    run("--extract", next(tmp_path.glob("*.deb")), root, program="dpkg-deb")
    program = root / "usr" / "bin" / "outlierd"
    run("check-config", root / "etc" / "outlierd" / "outlierd.toml", program=program)
    assert list((root / "usr" / "share" / "man" / "man1").glob("outlierd.1*"))
    manual = root / "usr" / "share" / "doc" / "outlierd"
    links = {path for page in manual.glob("*.md") for path, _ in links_of(page)}
    assert "examples/full.toml" in links and all((manual / path).exists() for path in links)
    assert "ExecStart=/usr/bin/outlierd " in next(root.rglob("outlierd.service")).read_text()
    daemon = serve(program=program, cwd=tmp_path)
    run(ROOT / "docs" / "examples" / "feeder.py", daemon.control, program=sys.executable)
    assert daemon.stored()


@pytest.mark.parametrize("is_allowed", [True, False])
@pytest.mark.parametrize("script, action, has_failed, verb", [
    ("postinst", "configure", True, "start"), ("postinst", "configure", False, "try-restart"),
    ("prerm", "remove", False, "stop")])
def test_the_package_obeys_policy_rc_d(tmp_path, script, action, has_failed, verb, is_allowed):
    folder, calls = tmp_path / "usr" / "sbin", tmp_path / "calls"
    folder.mkdir(parents=True)
    text = (ROOT / "systemd" / script).read_text().replace("/run/systemd/system", str(tmp_path))
    for name, body in {
        script: text, "getent": "true", "policy-rc.d": f"exit {0 if is_allowed else 101}",
        "systemctl": f'echo "$@" >>{calls}; echo enabled\n'
                     f'[ "$2" != is-failed ] || {"true" if has_failed else "false"}',
    }.items():
        (folder / name).write_text("#!/bin/sh\n" + body)
        (folder / name).chmod(0o755)
    run(action, program=folder / script,
        env={"PATH": f"{folder}:/usr/bin:/bin", "DPKG_ROOT": str(tmp_path)})
    acts = {"start", "try-restart", "stop", "--now"} & set(calls.read_text().split())
    assert acts == ({verb} if is_allowed else set())
