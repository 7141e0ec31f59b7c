import os
import time
from pathlib import Path

import pytest

from harness import PROGRAM, line, spiked, until

pytestmark = pytest.mark.optimised
YEAR = 365 * 86_400


@pytest.fixture
def clock(tmp_path):
    """Steps the wall clock of a daemon that has its `env`, and no other clock."""
    class Clock:
        env = {**os.environ, "CLOCK_OFFSET_FILE": str(tmp_path / "offset"),
               "LD_PRELOAD": str(Path(PROGRAM).with_name("libstepped_clock.so"))}

        @staticmethod
        def set(offset):
            (tmp_path / "next").write_text(str(offset))
            (tmp_path / "next").replace(tmp_path / "offset")

    Clock.set(0)
    return Clock


@pytest.mark.parametrize("offset", [YEAR, -YEAR])
@pytest.mark.parametrize("is_while_stopped", [False, True])
def test_a_step_there_and_back_costs_no_alert_series_or_timer(serve, clock, hook, offset,
                                                              is_while_stopped):
    daemon = serve('[[series]]\nmatch = "quiet"\nsilence_after = "3s"\n' + hook.start(),
                   env=clock.env)
    daemon.write(spiked("a"))
    for step, now in enumerate([offset, 0]):
        daemon.write([line("quiet", step, 1), *spiked(f"b{step}")])
        alerts = daemon.stored()
        until(lambda: hook.taken == alerts)
        if is_while_stopped:
            daemon.stop()
        clock.set(now)
        if is_while_stopped:
            daemon.start()
        # Retention runs each second.
        time.sleep(1.3)
        assert daemon.stored() == alerts and daemon.status()["series"] == 3 + step
    silence = until(lambda: daemon.stored()[len(alerts):])[0]
    assert (silence["series"], silence["type"]) == ("quiet", "SILENCE")
    until(lambda: hook.taken[-1] == silence)
    assert daemon.log().count("the clock has stepped") == (0 if is_while_stopped else 2)


def test_retention_by_age_goes_on_after_a_step(serve, clock):
    daemon = serve('[server]\nalert_retention = "1s"', env=clock.env)
    for offset in (YEAR, 0):
        clock.set(offset)
        time.sleep(0.3)
    daemon.write(spiked("a"))
    until(lambda: daemon.settle()["last_seq"] and daemon.stored() == [])
