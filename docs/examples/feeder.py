"""Feeds readings to outlierd, with acknowledgement: feeder.py [CONTROL]"""
import json
import random
import sys
import time

import zmq


def write(endpoint: str, observations: list[dict[str, object]]) -> None:
    """Returns once they are durable. Observations with a time are safe to send again."""
    body = "\n".join(map(json.dumps, observations)).encode()
    while True:
        with zmq.Context.instance().socket(zmq.REQ) as control:
            control.setsockopt(zmq.LINGER, 0)
            control.connect(endpoint)
            control.send_multipart([b"write", body])
            reply = json.loads(control.recv()) if control.poll(10_000) else {"retry": True}
        for error in reply.get("errors", []):
            print(f"line {error['line']}: {error['cause']}", file=sys.stderr)
        if reply.get("ok"):
            return
        if not reply.get("retry"):
            raise RuntimeError(reply["error"])
        time.sleep(1)


if __name__ == "__main__":
    start = int(time.time()) // 60 * 60 - 300 * 60
    write(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:7462", [
        {"series": "boiler.temp", "time": start + 60 * minute,
         "value": random.gauss(71, 0.3) + (6 if minute >= 280 else 0)}
        for minute in range(300)])
