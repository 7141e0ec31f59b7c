"""Prints every alert, missing none: subscriber.py [ALERTS CONTROL]

PUB may drop messages, so it only wakes this reader, which then reads the log from its cursor.
"""
import json
import sys

import zmq


def follow(alerts: str, control: str, after: int) -> None:
    context = zmq.Context.instance()
    published = context.socket(zmq.SUB)
    published.subscribe(b"")
    published.connect(alerts)
    while True:
        with context.socket(zmq.REQ) as log:
            log.setsockopt(zmq.LINGER, 0)
            log.connect(control)
            log.send_multipart([b"alerts", json.dumps({"after": after}).encode()])
            page = json.loads(log.recv()).get("alerts", []) if log.poll(10_000) else []
        for alert in page:
            if not alert.get("muted"):
                print(alert["series"], alert["state"], alert["summary"], flush=True)
            after = alert["seq"]
        if not page and published.poll(1000):
            while published.poll(0):
                published.recv_multipart()


if __name__ == "__main__":
    endpoints = sys.argv[1:] or ["tcp://127.0.0.1:7461", "tcp://127.0.0.1:7462"]
    follow(endpoints[0], endpoints[1], after=0)
