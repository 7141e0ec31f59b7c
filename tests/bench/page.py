"""How long the page takes with 100,000 series and as many unrelated alerts, against 100 of each."""
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))
from browser import Browser  # noqa: E402
from harness import Daemon, line, until  # noqa: E402

POINTS = 40
# Resolves once the view has been drawn anew and holds the selector.
TIMED = """
const [hash, selector, done] = arguments;
const began = performance.now();
new MutationObserver((changes, observer) => {
  if (!document.querySelector(selector)) return;
  observer.disconnect();
  requestAnimationFrame(() => done(performance.now() - began));
}).observe(document.getElementById('view'), {childList: true});
location.hash = hash;
"""


def fill(daemon, count):
    """Each series has a spike at a time of its own, so that none joins another."""
    for first in range(0, count, 2000):
        daemon.write([line(f"cpu,host=h{i}", i * 8 + step,
                           50 + (step * 7919 + i) % 13 / 5 + 500 * (step == POINTS - 1))
                      for i in range(first, min(first + 2000, count)) for step in range(POINTS)])
    until(daemon.is_caught_up)


def measure(browser, count):
    with tempfile.TemporaryDirectory() as folder:
        daemon = Daemon(Path(folder) / "daemon").start()
        try:
            fill(daemon, count)
            began = time.monotonic()
            browser.get(f"http://{daemon.http}/")
            until(lambda: browser.texts("#open a"))
            times = {"first screen, the first time": 1000 * (time.monotonic() - began)}
            for log in ("incidents", "alerts"):
                began = time.monotonic()
                until(lambda: not daemon.ask("search", {"of": log})["filling"])
                times[f"then reading all {log}"] = 1000 * (time.monotonic() - began)
            top = daemon.ask("search")
            print(f"{count} series, {daemon.ask('search', {'of': 'alerts'})['total']} alerts, "
                  f"{top['total']} incidents")
            views = {"first screen": ("view=incidents", "#open a"),
                     "an incident": (f"incident={top['found'][0]['id']}", "canvas"),
                     "alerts, searched": ("view=alerts&text=h77", "#open a"),
                     "series, worst first": ("view=series", "td a")}
            rounds = [{name: browser.execute_async_script(TIMED, *view)
                       for name, view in views.items()} for _ in range(7)]
            return times | {name: statistics.median(each[name] for each in rounds)
                            for name in views}
        finally:
            browser.get("about:blank")
            daemon.context.destroy(0)
            daemon.stop()


if __name__ == "__main__":
    with Browser() as chromium:
        small, large = (measure(chromium, count) for count in (100, 100_000))
    print("| view | 100 | 100,000 | ratio |")
    for view in small:
        print(f"| {view} | {small[view]:.0f} ms | {large[view]:.0f} ms "
              f"| {large[view] / small[view]:.1f} |")
