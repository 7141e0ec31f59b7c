"""Runs a command under the unit's own system-call filter: sandbox.py COMMAND...

Where systemd would refuse a call, this kills the process, so that no refusal goes unnoticed.
"""
import errno
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import seccomp

UNIT = (Path(__file__).resolve().parents[2] / "systemd" / "outlierd.service.in").read_text()


def settings(key):
    return re.findall(f"^{key}=(.*)$", UNIT, re.MULTILINE)


def calls_of(words):
    calls = {word for word in words if not word.startswith("@")}
    for group in set(words) - calls:
        listed = subprocess.check_output(["systemd-analyze", "syscall-filter", group], text=True)
        calls |= calls_of(re.findall(r"^ +([@\w-]+)$", listed, re.MULTILINE))
    return calls


def load_filter():
    allowed = calls_of(["@default"])
    for line in settings("SystemCallFilter"):
        calls = calls_of(line.lstrip("~").split())
        allowed = allowed - calls if line.startswith("~") else allowed | calls
    rules = seccomp.SyscallFilter(seccomp.KILL_PROCESS)
    for call in allowed - {"socket"}:
        if seccomp.resolve_syscall(seccomp.Arch.NATIVE, call) >= 0:
            rules.add_rule(seccomp.ALLOW, call)
    for family in settings("RestrictAddressFamilies")[0].split():
        rules.add_rule(seccomp.ALLOW, "socket", seccomp.Arg(0, seccomp.EQ, getattr(socket, family)))
    # Root gives new files to the folder's owner. The service is not root.
    for call in calls_of(["@chown"]) - allowed if os.geteuid() == 0 else ():
        rules.add_rule(seccomp.ERRNO(errno.EPERM), call)
    rules.load()


if __name__ == "__main__":
    load_filter()
    os.execv(sys.argv[1], sys.argv[1:])
