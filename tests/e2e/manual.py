"""Follows a page of the manual as its reader would. Run alone, it renews outputs that are stale."""
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from harness import EXAMPLES, PATIENCE, PROGRAM, ROOT, free_ports, run, until

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The daemon's four, the example receiver's, NATS' and MQTT's.
USUAL_PORTS = ["7460", "7461", "7462", "7463", "8099", "4222", "1883"]
# By the time that a reader has typed the next command, these listen.
SERVERS = {"receiver.py": "8099", "nats-server": "4222", "mosquitto": "1883"}
# What these print may lag behind what came before, so they are asked again.
ONLY_READS = re.compile(r"(cat|grep) (?!.*outlierd)|"
                        r"outlierd (alerts?|incidents|series|status|explain|peers|forecast)\b")


@dataclass
class Block:
    language: str
    text: str
    start: int
    file_name: str | None


def blocks_of(page):
    fenced = r"(?:`(?P<name>[\w-]+\.\w+)`:\n\n)?^```(?P<language>\w*)\n(?P<text>.*?)^```$"
    return [Block(found["language"], found["text"], found.start("text"), found["name"])
            for found in re.finditer(fenced, page.read_text(), re.S | re.M)]


def links_of(page):
    """The path and the anchor of each link within the project."""
    return re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())


@cache
def help_of(*command):
    return run(*command, "--help").stdout


def commands():
    return re.findall(r"^  ([a-z][a-z-]+)  ", help_of(), re.M)


def flags_of(command):
    return set(re.findall(r"^  (?:-h,)?(--[a-z-]+)", help_of(command), re.M))


def matches(shown, printed):
    pattern = "".join(r"(?:.*\n)*" if line == "..."
                      else ".*".join(map(re.escape, line.split("..."))) + "\n"
                      for line in shown.splitlines())
    return re.fullmatch(pattern, printed) is not None


class Terminal:
    """One shell in a folder. The usual ports are swapped, so that no real daemon is reached."""

    def __init__(self, folder):
        self.ports = dict(zip(USUAL_PORTS, map(str, free_ports(len(USUAL_PORTS)))))
        self.work, self.output = folder / "work", folder / "output"
        for examples in (ROOT / "docs" / "examples", EXAMPLES):
            shutil.copytree(examples, self.work, dirs_exist_ok=True)
        for script in self.work.glob("*.py"):
            self.save(script.name, script.read_text())
        self.install_program(folder / "bin")
        self.shell = subprocess.Popen(
            "bash", cwd=self.work, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
            env={**os.environ, "PATH": f"{folder / 'bin'}:/usr/bin:/bin:/usr/sbin", "no_proxy": "*",
                 "LC_ALL": "C.UTF-8"}, start_new_session=True)

    def install_program(self, folder):
        addresses = {"--ingest": "tcp://127.0.0.1:7460", "--alerts": "tcp://127.0.0.1:7461",
                     "--control": "tcp://127.0.0.1:7462", "--http": "127.0.0.1:7463"}
        lines = ["#!/bin/bash"]
        for flag, address in addresses.items():
            takers = "|".join(name for name in commands()
                              if flag in flags_of(name) and name != "demo")
            lines.append(f'case $1 in {takers}) [[ " $* " == *" {flag} "* ]] || '
                         f'set -- "$@" {flag} {self.swapped(address)} ;; esac')
        folder.mkdir()
        (folder / "outlierd").write_text("\n".join(lines) + f'\nexec "{PROGRAM}" "$@"\n')
        (folder / "outlierd").chmod(0o755)

    def swapped(self, text):
        return re.sub(rf"\b({'|'.join(self.ports)})\b", lambda port: self.ports[port[0]], text)

    def save(self, name, text):
        (self.work / name).write_text(self.swapped(text))

    def enter(self, command):
        """The exit status, and what was printed."""
        self.output.unlink(missing_ok=True)
        self.shell.stdin.write(
            f"{{ {self.swapped(command)}\n}} </dev/null >'{self.output}' 2>&1; echo $?\n")
        self.shell.stdin.flush()
        status = int(self.shell.stdout.readline())
        printed = self.output.read_text(encoding="utf-8-sig")
        if command.endswith("&"):
            self.wait_for(command)
        for usual, own in self.ports.items():
            printed = printed.replace(f":{own}", f":{usual}")
        return status, "".join(line.rstrip() + "\n" for line in printed.splitlines())

    def wait_for(self, server):
        def listens(port):
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", int(self.ports[port]))) == 0
        for name, port in SERVERS.items():
            if name in server:
                until(lambda: listens(port))
        if server.startswith("outlierd serve"):
            until(lambda: self.enter("outlierd status")[0] == 0)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.killpg(self.shell.pid, signal.SIGKILL)
        self.shell.communicate()


def follow(page, folder, patience=PATIENCE):
    """Yields each output that is not as shown: its command, its span in the page, and the truth."""
    with Terminal(folder) as terminal:
        for block in blocks_of(page):
            if block.file_name:
                terminal.save(block.file_name, block.text)
            if block.language == "toml" and (block.file_name or ".toml").endswith(".toml"):
                terminal.save("checked.toml", block.text)
                status, printed = terminal.enter("outlierd check-config checked.toml")
                assert status == 0 and "warning" not in printed, block.text + printed
            if block.language != "console":
                continue
            for step in re.finditer(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block.text, re.M):
                command, shown = step.groups()
                deadline = time.monotonic() + patience * bool(ONLY_READS.match(command))
                status, printed = terminal.enter(command)
                while (status or not matches(shown, printed)) and time.monotonic() < deadline:
                    time.sleep(0.1)
                    status, printed = terminal.enter(command)
                # An example may show a refusal.
                assert (status != 0) == printed.startswith("outlierd: "), f"{command}\n{printed}"
                if not matches(shown, printed):
                    yield command, [block.start + place for place in step.span(2)], printed


def renew(page):
    with tempfile.TemporaryDirectory() as folder:
        stale = list(follow(page, Path(folder), patience=4))
    text = page.read_text()
    for command, (start, end), printed in reversed(stale):
        print(f"{page.name}: {command}")
        text = text[:start] + printed + text[end:]
    page.write_text(text)


if __name__ == "__main__":
    for each in [Path(name) for name in sys.argv[1:]] or PAGES:
        renew(each)
