"""Stereo pairs come from another program."""
import subprocess
import time

import cairn
import numpy as np
import pytest

from playback import input_daemon, pairs_of, play
from programs import BIN, cli, eventually
from runs import plain_error_m, public


def lenses_of(recording):
    return [word for eye in (0, 1) for word in ("--calib", recording / f"mav0/cam{eye}/sensor.yaml")]


@pytest.fixture
def clip(site):
    cli("sim", "arena", "--duration", 1, "--out", site.folder / "clip")
    return site.folder / "clip"


@pytest.mark.slow
def test_real_frames_from_python_give_the_error_of_the_plain_run(site):
    recording = public("sequences/euroc_mh01")
    sender = cairn.FrameSender(f"ipc://{site.folder}/frames")
    error_m = play(site, input_daemon(site, flags=lenses_of(recording)), recording, pairs_of(recording),
                   lambda time_ns, left, right: sender.send(left, right, time_ns, is_monotonic=True))
    ratio = error_m / plain_error_m("euroc_mh01", "--set", "use.imu=false")
    print(f"{ratio:.2f} times the plain run's error")
    assert ratio < 1.3


def test_colour_comes_back_to_a_detector_and_a_wrong_size_is_named(site, clip):
    daemon = input_daemon(site, f"publish.camera_endpoint=ipc://{site.folder}/camera", flags=lenses_of(clip))
    sender, frames = cairn.FrameSender(f"ipc://{site.folder}/frames"), cairn.Frames(f"ipc://{site.folder}/camera")
    left, right = (np.stack([eye, eye // 2, eye // 4], 2) for eye in pairs_of(clip)[0][1:])
    frame = eventually(lambda: sender.send(left, right) or frames.receive(0.05))
    assert np.abs(cairn.rgb_of(frame).astype(int) - left).mean() < 3

    def is_named():
        sender.send(left[:100], right[:100])
        time.sleep(0.05)
        return "the left image" in daemon.log
    eventually(is_named)
    frames.receive(0, newest=True)
    eventually(lambda: sender.send(left, right) or frames.receive(0.05))
    daemon.stop()


def test_the_example_in_cpp_is_tracked(site, clip):
    daemon = input_daemon(site, flags=lenses_of(clip))
    _, left, right = pairs_of(clip)[0]
    poses = cairn.Subscriber(site.publish, ["pose"])
    with subprocess.Popen([BIN / "send_frames", *map(str, left.shape[::-1]), f"ipc://{site.folder}/frames"],
                          stdin=subprocess.PIPE, bufsize=0) as example:
        def is_tracking():
            example.stdin.write(left.tobytes() + right.tobytes())
            time.sleep(0.05)
            return (pose := poses.receive(0)) and pose.state == cairn.v1.pose_pb2.TRACKING_STATE_TRACKING
        eventually(is_tracking)
    daemon.stop()
