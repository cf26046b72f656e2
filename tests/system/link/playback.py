"""Plays a recording in EuRoC's layout to a daemon with `source: input`, by whatever way a test gives."""
import time

import cairn
import numpy as np
from PIL import Image

from programs import PATIENCE_S
from ros_bags import rows_of
from runs import score


def pairs_of(recording):
    eyes = [recording / f"mav0/cam{eye}" for eye in (0, 1)]
    return [(int(rows[0][0]), *(np.array(Image.open(eye / "data" / row[1])) for eye, row in zip(eyes, rows)))
            for rows in zip(*(rows_of(eye / "data.csv") for eye in eyes))]


def input_daemon(site, *settings, flags=()):
    return site.start(*site.daemon_command(f"input.frames_endpoint=ipc://{site.folder}/frames", *settings,
                                           source="input", flags=("--frame", "camera", "--no-dense", *flags)))


def play(site, daemon, recording, pairs, send):
    """Holds the first pair until it is tracked, then sends the rest in time. Returns the error in metres."""
    poses = cairn.Subscriber(site.publish, ["pose"])
    first, step = pairs[0][0], pairs[1][0] - pairs[0][0]
    start = time.monotonic_ns()

    def send_at(due, pair):
        time.sleep(max(0, due - time.monotonic_ns()) / 1e9)
        send(due, *pair[1:])

    due = start
    while poses.receive(0) is None:
        assert due - start < PATIENCE_S * 1e9, daemon.log
        send_at(due := due + step, pairs[0])
    for pair in pairs[1:]:
        send_at(due + pair[0] - first, pair)
    time.sleep(1)
    daemon.stop()

    # The daemon's stamps are the senders' own, or later by the least delay on the way.
    file = site.mission / "trajectory.tum"
    rows = [line.split() for line in file.read_text().splitlines() if not line.startswith("#")]
    stamps = np.array([pair[0] for pair in pairs])
    kept = {}
    for row in rows:
        since = float(row[0]) * 1e9 - due
        if -step / 4 < since < stamps[-1] - first + step / 2:
            kept[stamps[np.abs(stamps - first - since).argmin()]] = row[1:]
    assert len(kept) > 0.9 * len(pairs), daemon.log
    file.write_text("".join(f"{stamp / 1e9:.6f} {' '.join(pose)}\n" for stamp, pose in kept.items()))
    return score(site.mission, recording / "truth.tum")
