"""Running the real command, and waiting for what it writes."""

import json
import subprocess
import sys
import time

COMMAND = [sys.executable, "-m", "maintenv"]


def run_command(*arguments, **settings):
    words = [*COMMAND, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, check=False, **settings)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def steps_done(folder):
    record = folder / "run.json"
    return json.loads(record.read_text())["steps"] if record.exists() else 0


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.name != ".lock"}
