"""A program on the robot gets every frame, and reports what it sees."""
import re
import signal
import sys
import time

import cairn
import numpy as np
import pytest
from cairn.v1.pose_pb2 import Transform

from programs import PATIENCE_S, ROOT, cli, eventually


def camera_of(site):
    return f"ipc://{site.folder}/camera"


def start(site, *settings):
    return site.daemon("sim.feature_level=false", f"publish.camera_endpoint={camera_of(site)}", *settings)


def xyz(vector):
    return np.array([vector.x, vector.y, vector.z])


def seen_from(transform, point):
    axis, offset = -xyz(transform.orientation), point - xyz(transform.position)
    return offset + 2 * np.cross(axis, np.cross(axis, offset) + transform.orientation.w * offset)


def markers(control):
    return list(control.snapshot(["markers"]).markers.markers)


def test_sightings_make_one_marker_which_outlives_a_kill_and_is_confirmed_or_rejected(site):
    daemon = start(site)
    control, frames = cairn.Control(site.control, timeout_s=PATIENCE_S), cairn.Frames(camera_of(site))
    eventually(lambda: control.status().nodes > 2)
    frame = frames.receive(PATIENCE_S, newest=True)
    eye = frame.eyes[0]
    assert cairn.grey_of(frame).shape == (frame.height, frame.width) and len(frame.right) == len(frame.left)

    x, y = eye.cx, eye.cy + 40  # The floor ahead, and near the middle, where the lens bends little.
    place = xyz(control.locate(cairn.pixel_of(frame, x, y)).position)
    ray = seen_from(eye.in_body, seen_from(frame.pose.map, place))
    assert (eye.cx + eye.fx * ray[0] / ray[2], eye.cy + eye.fy * ray[1] / ray[2]) == pytest.approx((x, y), abs=2)
    then = control.pose_at(frame.header.capture_time_ns)
    assert np.linalg.norm(xyz(then.map.position) - xyz(frame.pose.map.position)) < 0.01
    assert markers(control) == []
    with pytest.raises(cairn.Refused, match="confidence"):
        control.sight("victim", cairn.pixel_of(frame, x, y), 2, "test")

    def sight(kind, confidence=0.5, source="weak"):
        now = frames.receive(PATIENCE_S, newest=True)
        ray = seen_from(eye.in_body, seen_from(now.pose.map, place))
        pixel = cairn.pixel_of(now, eye.cx + eye.fx * ray[0] / ray[2], eye.cy + eye.fy * ray[1] / ray[2])
        return control.sight(kind, pixel, confidence, source)
    first, _, last = sight("victim"), sight("victim", 0.75, "=strong"), sight("victim")
    assert (last.id, last.sightings, last.confidence, last.source) == (first.id, 3, 0.75, "=strong")
    assert last.is_unconfirmed
    false_alarm = sight("hazard")
    control.unmark(false_alarm.id)
    assert sight("hazard").is_removed

    daemon.kill()
    start(site)
    kept, = eventually(lambda: markers(control))
    assert (kept.id, kept.sightings, kept.source, kept.is_unconfirmed) == (first.id, 3, "=strong", True)
    cli("ctl", "confirm", kept.number, "--connect", site.control, "--timeout", PATIENCE_S)
    eventually(lambda: not markers(control)[0].is_unconfirmed)


def test_a_reader_that_stalls_costs_no_pose_and_no_picture(site):
    start(site)
    stalled = cairn.Frames(camera_of(site))
    assert stalled.receive(PATIENCE_S)
    poses, pictures = cairn.Subscriber(site.publish, ["pose"]), cairn.Subscriber(site.publish, ["image"])
    sequences = [poses.receive(PATIENCE_S).header.sequence for _ in range(60)]
    assert sequences == list(range(sequences[0], sequences[0] + 60))
    now = poses.receive(PATIENCE_S).header.capture_time_ns
    eventually(lambda: pictures.receive(PATIENCE_S).header.capture_time_ns > now)
    assert cairn.Control(site.control).status().frames_dropped == 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", [31, 32])
def test_the_example_finds_five_targets_on_two_laps(site, seed):
    daemon = start(site, "sim.targets=true", "sim.laps=2", "sim.halt_s=0", f"sim.seed={seed}")
    detector = site.start(sys.executable, ROOT / "tools/python/examples/detect.py", camera_of(site), site.control)
    frames = cairn.Frames(camera_of(site))
    stamps = [frames.receive(PATIENCE_S).header.capture_time_ns for _ in range(300)]
    assert np.diff(stamps).mean() == pytest.approx(1e9 / 15, rel=0.01)
    frames.close()
    detector.says("marker")
    detector.process.send_signal(signal.SIGSTOP)
    time.sleep(3)
    detector.process.send_signal(signal.SIGCONT)
    assert daemon.process.wait(10 * PATIENCE_S) == 0

    truth = np.array(re.findall(r"target is at (\S+) (\S+) (\S+) m", daemon.log), float)
    cli("export", site.mission, "--format", "csv", "--out", site.folder / "found.csv")
    found = np.genfromtxt(site.folder / "found.csv", delimiter=",", names=True, ndmin=1, encoding="utf-8-sig")
    # The truth and the sigmas are relative to the first pose, which is tilted in the levelled map.
    first = np.loadtxt(site.mission / "trajectory.tum")[0]
    start_pose = Transform(position=dict(zip("xyz", first[1:4])), orientation=dict(zip("xyzw", first[4:])))
    places = seen_from(start_pose, np.stack([found[f"{axis}_m"] for axis in "xyz"], 1))
    apart = np.linalg.norm(places[:, None] - truth, axis=2)
    print("errors", apart.min(1), "sigmas", found["sigma_m"])
    assert sorted(apart.argmin(1)) == list(range(5)) and np.linalg.norm(truth[0] - truth[1]) == pytest.approx(0.5, 0.01)
    assert (apart.min(1) < np.minimum(0.1, 3 * found["sigma_m"])).all()
