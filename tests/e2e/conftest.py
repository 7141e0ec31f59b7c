import subprocess

import pytest

from browser import Browser
from harness import Daemon, Hook, Nats, stop


def pytest_configure(config):
    config.addinivalue_line("markers", "optimised: needs the build without sanitizers")
    config.addinivalue_line("markers", "slow: takes ten seconds or more, so `./run quick` skips it")
    config.addinivalue_line("markers", "threads: also runs under ThreadSanitizer")


@pytest.fixture
def serve(tmp_path):
    """Starts daemons, each of which must later stop cleanly."""
    made = []

    def start(config="", *flags, started=True, **options):
        made.append(Daemon(tmp_path / f"daemon{len(made)}", config, flags, **options))
        return made[-1].start() if started else made[-1]

    yield start
    for daemon in made:
        daemon.context.destroy(0)
        daemon.stop()


@pytest.fixture
def hook():
    with Hook() as server:
        yield server
        server.shutdown()


@pytest.fixture
def nats(tmp_path):
    made = []
    yield lambda count=1, *flags: made.append(Nats(tmp_path, count, flags)) or made[-1]
    for servers in made:
        for which in range(len(servers.processes)):
            servers.kill(which)


@pytest.fixture
def launch(tmp_path):
    """Starts one of Debian's servers."""
    running = []

    def start(*words):
        running.append(subprocess.Popen(map(str, words), cwd=tmp_path))
        return running[-1]

    yield start
    for process in running:
        stop(process)


@pytest.fixture(scope="module")
def chromium():
    with Browser() as browser:
        yield browser


@pytest.fixture
def page(chromium):
    chromium.imitate()
    yield chromium
    assert "666" not in chromium.title and chromium.script_errors() == []
    chromium.get("about:blank")
