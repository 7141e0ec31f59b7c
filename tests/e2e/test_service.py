import os
import socket
import sys
from pathlib import Path

import pytest

from harness import PROGRAM, ROOT, SAMPLES, line, objects, run, spiked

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
    assert "ExecStart=/usr/bin/outlierd " in next(root.rglob("outlierd.service")).read_text()
    daemon = serve(program=program, cwd=tmp_path)
    run(ROOT / "docs" / "examples" / "feeder.py", daemon.control, program=sys.executable)
    assert daemon.stored()
