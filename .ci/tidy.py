"""Runs clang-tidy on each source that it has not yet passed in its present form.

    tidy.py BUILD_FOLDER [--all] < LIST_OF_SOURCES

A source's form is its text, that of the project's headers which it reaches, its flags, and the
linter's version and settings. --all ignores what has passed, as after an upgrade of a library.
"""
import argparse
import hashlib
import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

LINTER = "clang-tidy-19"
ROOT = Path(__file__).resolve().parents[1]
PASSED = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "outlierd" / "tidy"
INCLUDE = re.compile(r'^\s*#\s*include\s*["<]([^">]+)[">]', re.MULTILINE)


@cache
def included_by(file: Path) -> list[Path]:
    names = INCLUDE.findall(file.read_text())
    places = (folder / name for name in names for folder in (file.parent, ROOT))
    return [place.resolve() for place in places if place.is_file()]


def reached_from(source: Path) -> list[Path]:
    reached = [source]
    for file in reached:
        reached += [header for header in included_by(file) if header not in reached]
    return reached


def mark_for(source: Path, flags: str) -> Path:
    """The file that exists once this form has passed, in any checkout."""
    digest = hashlib.sha256(flags.replace(str(ROOT), "").encode())
    for file in [ROOT / ".clang-tidy", *reached_from(source)]:
        digest.update(hashlib.sha256(file.read_bytes()).digest())
    return PASSED / digest.hexdigest()


def passes(build: Path, source: Path, flags: str) -> bool:
    mark = mark_for(source, flags)
    done = subprocess.run([LINTER, "-p", build, "--quiet", source], capture_output=True, text=True)
    if done.returncode != 0:
        mark.unlink(missing_ok=True)
        print(done.stdout + done.stderr, flush=True)
    elif mark == mark_for(source, flags):  # or else it was edited meanwhile
        mark.touch()
    return done.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("build", type=Path)
    parser.add_argument("--all", action="store_true")
    options = parser.parse_args()
    build = options.build.resolve()
    version = subprocess.check_output([LINTER, "--version"], text=True).splitlines()[0]
    commands = json.loads((build / "compile_commands.json").read_text())
    flags = {Path(each["file"]): version + each["command"] for each in commands}
    sources = [Path(line).resolve() for line in sys.stdin.read().splitlines()]
    due = [source for source in sources
           if options.all or not mark_for(source, flags.get(source, version)).exists()]
    print(f"clang-tidy: {len(due)} of {len(sources)} sources to check", flush=True)
    PASSED.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(lambda each: passes(build, each, flags.get(each, version)), due))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
