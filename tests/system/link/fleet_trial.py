"""Three robots, each on a made-up radio of its own to one base. It prints the robots' process ids and the
relay's command line, and runs until its input ends.

usage: fleet_trial.py FOLDER RECORDING RECORDING RECORDING
"""
import json
import sys
from contextlib import ExitStack
from pathlib import Path

from programs import BIN, Site, cli
from radio import Radio

NAMES = "alpha", "beta", "gamma"


def main():
    site = Site(Path(sys.argv[1]))
    keys = site.folder / "keys"
    cli("keygen", "--out", keys)
    with ExitStack() as stack:
        radios = []
        for _ in NAMES:
            radios.append(stack.enter_context(Radio(128, 0.05, 0.1, "cubic", beside=radios[0] if radios else None)))
        stack.callback(site.close)
        relay = [*radios[0].at_base, BIN / "cairn", "relay", "--key", keys / "operator.key", "--control", site.control]
        robots = {}
        for name, radio, recording in zip(NAMES, radios, sys.argv[2:]):
            endpoint = f"tcp://{radio.robot_address}:7621"
            relay += ["--connect", endpoint]
            robots[name] = site.start(
                *radio.on_robot, BIN / "cairnd", "--source", recording, "--state-dir", site.folder / name, "--control",
                endpoint, "--set", f"security.key_file={keys}/robot.key", "--set", f"robot.name={name}", "--set",
                "capture.queue_frames=32").process.pid
        print(json.dumps({"robots": robots, "relay": list(map(str, relay))}), flush=True)
        sys.stdin.read()


if __name__ == "__main__":
    main()
