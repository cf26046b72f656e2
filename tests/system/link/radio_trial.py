"""A drive that is followed over a made-up radio, through a relay, with an outage on the way.

As a program it is the benchmark: radio_trial.py [cubic|bbr] [KBIT,LOSS,BANDWIDTH_KBIT[,BURST_S[,SEED]]]...
CAIRN_DRIVE names a drive that is recorded already, and CAIRN_RELAY_FLAGS has more flags for the relay.
"""
import json
import os
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import cairn
import numpy as np
from cairn.v1.pose_pb2 import TRACKING_STATE_TRACKING
from PIL import Image

from programs import BIN, Site, cli, eventually
from radio import ADDRESSES, Radio

SETTLE_S, MEASURE_S, OUTAGE_S, SHORT_OUTAGE_S, RECOVERY_LIMIT_S = 10, 70, 60, 8, 900


def record_drive(folder):
    """Two laps, which take 147 s. Then a black frame comes every 10 s, which keeps the daemon running."""
    cli("sim", "arena", "--halt", 3, "--laps", 2, "--out", folder)
    for index in folder.glob("mav0/cam*/data.csv"):
        stamp, name = index.read_text().split()[-1].split(",")
        Image.open(index.parent / "data" / name).point(lambda _: 0).save(index.parent / "data/black.png")
        with index.open("a") as file:
            file.writelines(f"{int(stamp) + late_s * 10**9},black.png\n" for late_s in range(10, 2000, 10))


class Listener:
    """What the robot makes and what the base is given, on one clock: an ipc path is the same in every namespace."""

    def __init__(self, site, relay_control):
        self.robot = cairn.Follower(site.control, ["map"])
        self.poses = cairn.Subscriber(site.publish, ["pose"])
        self.base = cairn.Follower(relay_control)
        self.made_at = {}
        self.last_change_at = time.monotonic()
        self.newest_pose = None
        self.arrivals = []

    def tiles_heard(self):
        return sum(update.topic == "map" for update in self.arrivals)

    def listen(self, duration_s):
        """Returns the age of the base's newest pose, about every 10 ms."""
        ages_s = []
        end = time.monotonic() + duration_s
        while time.monotonic() < end:
            time.sleep(0.01)
            while (pose := self.poses.receive(0)) is not None:
                self.made_at[pose.header.sequence] = time.monotonic()
                if pose.state == TRACKING_STATE_TRACKING:  # Blind ones go on after the drive.
                    self.last_change_at = time.monotonic()
            while self.robot.receive(0):
                self.last_change_at = time.monotonic()
            while update := self.base.receive(0):
                self.arrivals.append(update)
                if update.topic == "pose":
                    self.newest_pose = update.message.header.sequence
            if self.newest_pose in self.made_at:
                ages_s.append(time.monotonic() - self.made_at[self.newest_pose])
        return ages_s


def run_trial(site, recording, kbit, loss, bandwidth_kbit, burst_s=0, seed=1, congestion_control="cubic"):
    keys, endpoint, relay_control = site.folder / "keys", f"tcp://{ADDRESSES[0]}:7621", f"ipc://{site.folder}/relay"
    cli("keygen", "--out", keys)
    with Radio(kbit, loss, 0.1, congestion_control, burst_s, seed) as radio:
        site.daemon(f"security.key_file={keys}/robot.key", f"link.bandwidth_kbit={bandwidth_kbit}", source=recording,
                    wrapper=radio.on_robot, flags=["--control", endpoint])
        site.start(*radio.at_base, BIN / "cairn", "relay", "--connect", endpoint, "--key", keys / "operator.key",
                   "--control", relay_control, *os.environ.get("CAIRN_RELAY_FLAGS", "").split())
        heard = Listener(site, relay_control)
        heard.listen(SETTLE_S)
        heard.arrivals, before = [], list(radio.sent_bytes)
        ages_s = heard.listen(MEASURE_S)
        sizes, counts = Counter(), Counter(update.topic for update in heard.arrivals)
        for update in heard.arrivals:
            sizes[update.topic] += update.message.ByteSize()
        result = {"pose_age_s": dict(zip(("p50", "p95", "longest"), np.percentile(ages_s, [50, 95, 100]).round(2))),
                  "kbit_per_s": {topic: round(size / 125 / MEASURE_S, 1) for topic, size in sizes.items()},
                  "per_s": {topic: round(count / MEASURE_S, 2) for topic, count in counts.items()},
                  "ip_kbit_per_s": [round((now - then) / 125 / MEASURE_S, 1)
                                    for now, then in zip(radio.sent_bytes, before)]}

        radio.is_out = True
        heard.listen(OUTAGE_S)
        held = {tile.version for tile in heard.base.tiles.values()}
        result["tiles_lacking"] = sum(tile.version not in held for tile in heard.robot.tiles.values())
        radio.is_out, heard.arrivals, back_at = False, [], time.monotonic()
        while time.monotonic() < back_at + RECOVERY_LIMIT_S:
            heard.listen(0.1)
            if any(update.made_at > back_at for update in heard.arrivals):
                result.setdefault("fresh_after_s", round(time.monotonic() - back_at, 1))
            if heard.robot.tiles and heard.base.tiles == heard.robot.tiles:
                result.setdefault("identical_after_s", round(time.monotonic() - back_at, 1))
                if time.monotonic() > heard.last_change_at + SETTLE_S:
                    break
        result.update(tiles=len(heard.robot.tiles), tiles_fetched=heard.tiles_heard())

        # The drive is over by now, so after another outage there is nothing to fetch.
        radio.is_out, heard.arrivals = True, []
        heard.listen(SHORT_OUTAGE_S)
        radio.is_out, back_at = False, time.monotonic()
        eventually(lambda: heard.listen(0.1) and heard.base.heard_at > back_at + SETTLE_S, RECOVERY_LIMIT_S)
        result["tiles_fetched_again"] = heard.tiles_heard()
        site.close()
    return result


def main():
    with tempfile.TemporaryDirectory(prefix="cairn-test-") as folder:
        drive = Path(os.environ.get("CAIRN_DRIVE", f"{folder}/drive"))
        if not drive.exists():
            record_drive(drive)
        for index, case in enumerate(sys.argv[2:] or ["128,0.05,96", "64,0.2,48", "64,0.2,48,0.2"]):
            site = Site(Path(folder, str(index)))
            site.folder.mkdir()
            try:
                result = run_trial(site, drive, *map(float, case.split(",")),
                                   congestion_control=[*sys.argv, "cubic"][1])
                print(case, json.dumps(result), flush=True)
            finally:
                site.close()


if __name__ == "__main__":
    main()
