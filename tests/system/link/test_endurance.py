import json
import random
import shutil
import signal
import subprocess
import time

import cairn
import numpy as np
import pytest
from cairn.v1 import control_pb2 as wire

from hardships import Disk, Watchdog, starved
from programs import PATIENCE_S, cli

HERE = wire.MapPoint(position={"x": 1})
SMALL_IMAGES = "sim.feature_level=false", "sim.frame_rate_hz=5", "use.dense=false"


class Listener:
    """The newest pose and status."""

    def __init__(self, site, watchdog=None):
        self.subscriber = cairn.Subscriber(site.publish, ["pose", "status"])
        self.status, self.poses, self.watchdog, self.meals = cairn.Status(), [], watchdog, 0
        self.until(lambda: self.status.nodes > 0)

    def faults(self):
        return [fault.name for fault in self.status.faults]

    def until(self, condition):
        """Returns the seconds that it took."""
        start = time.monotonic()
        while not condition():
            assert time.monotonic() < start + PATIENCE_S
            self.meals += self.watchdog.meals() if self.watchdog else 0
            message = self.subscriber.receive(0.05)
            if isinstance(message, cairn.Status):
                self.status = message
            elif message is not None:
                self.poses.append(message)
        return time.monotonic() - start

    def wait(self, time_s):
        end = time.monotonic() + time_s
        self.until(lambda: time.monotonic() > end)


def info(mission):
    return json.loads(cli("info", mission, "--json"))


@pytest.mark.parametrize("stall_s", [4, pytest.param(120, marks=pytest.mark.slow)])
def test_a_stalled_disk_is_named_and_costs_nothing(site, stall_s):
    disk, watchdog = Disk(site), Watchdog(site)
    images = ["sim.feature_level=false"] if stall_s > 60 else []
    daemon = site.daemon(*images, "sim.halt_s=1", "sim.laps=5", wrapper=disk.wrapper + watchdog.wrapper)
    robot = Listener(site, watchdog)
    with disk.stalled():
        print(f"named after {robot.until(lambda: 'store_behind' in robot.faults()):.1f} s")
        robot.meals = 0
        robot.wait(stall_s)
        assert robot.meals > stall_s
    robot.until(lambda: "store_behind" not in robot.faults())
    daemon.stop()
    summary = json.loads((site.mission / "summary.json").read_text())
    stored = info(site.mission)
    assert summary["frames_dropped"] == 0
    assert (stored["runs"][0]["frames"], stored["runs"][0]["keyframes"]) == (summary["frames"], summary["keyframes"])
    assert summary["queues"].get("dense_jobs", {"overflows": 0})["overflows"] == 0
    assert any("store stage has stalled" in event["text"] for event in stored["events"])


def test_only_a_hung_pose_thread_stops_the_watchdog(site):
    watchdog = Watchdog(site)
    daemon = site.daemon(wrapper=watchdog.wrapper)
    robot = Listener(site, watchdog)
    for stage in ("smooth", "global", "link", "operator"):
        with starved(daemon, stage):
            robot.until(lambda: f"{stage}_behind" in robot.faults())
            meals = robot.meals
            robot.until(lambda: robot.meals > meals + 2)
    with starved(daemon, "track"):
        robot.until(lambda: "cairn-track is stuck" in daemon.log and "track_behind" in robot.faults())
        robot.wait(0.5)
        robot.meals = 0
        robot.wait(2)
        assert robot.meals == 0


@pytest.mark.slow
@pytest.mark.parametrize("sensors", [[], ["use.imu=false", "use.wheel=false"]])
def test_each_starved_stage_is_named_and_the_error_stays_within_three_sigmas(site, sensors):
    daemon = site.daemon("sim.feature_level=false", "sim.halt_s=1", "sim.laps=5", *sensors)
    robot = Listener(site)
    robot.wait(3)
    for stage in ("smooth", "global", "dense", "check", "store", "link", "operator"):
        with starved(daemon, stage):
            named_s = robot.until(lambda: f"{stage}_behind" in robot.faults())
            robot.wait(10 - named_s)
        robot.until(lambda: f"{stage}_behind" not in robot.faults())
        print(f"{stage}: named after {named_s:.1f} s")
    daemon.stop()
    truth = np.loadtxt(site.mission / "truth.tum")
    covariances = np.loadtxt(site.mission / "odometry_covariance.txt")[:, 1:].reshape(-1, 6, 6)
    moves = truth[:, 1:4] - truth[0, 1:4]
    if sensors:  # With no IMU, odom has the axes of the first pose.
        axis, cosine = -truth[0, 4:7], truth[0, 7]
        moves += 2 * np.cross(axis, np.cross(axis, moves) + cosine * moves)
    errors = np.loadtxt(site.mission / "odometry.tum")[:, 1:4] - moves
    sigmas = np.linalg.norm(errors, axis=1) / np.sqrt(np.trace(covariances[:, :3, :3], axis1=1, axis2=2) + 1e-8)
    print(f"at most {np.linalg.norm(errors, axis=1).max():.3f} m, and {sigmas.max():.1f} sigmas")
    assert sigmas.max() < 3


def mark_the_origin(site, robot, label):
    """Of the robot's map. That may have joined an earlier one since the last pose, and is then refused."""
    map_id = robot.poses[-1].map_id
    with cairn.Control(site.control, timeout_s=PATIENCE_S) as control:
        try:
            return control.mark("victim", wire.MapPoint(map_id=map_id), label)
        except cairn.Refused as refusal:
            assert f"no map {map_id} now" in str(refusal)
    robot.until(lambda: robot.poses[-1].map_id != map_id)
    return mark_the_origin(site, robot, label)


@pytest.mark.parametrize("count", [3, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("cuts_power", [False, True])
def test_kills_and_power_cuts_lose_a_second_at_most_and_no_marker(site, count, cuts_power):
    disk, chance = Disk(site, remembers=cuts_power), random.Random(count)
    ring = site.folder / "ring"
    ring.mkdir()
    labels, most_s = set(), np.zeros(2)
    for run in range(count):
        daemon = site.daemon(*SMALL_IMAGES, f"record.file={ring}/run.mcap", "record.ring=true", "record.max_mib=16",
                             "publish.status_hz=20", wrapper=disk.wrapper)
        robot = Listener(site)
        robot.until(lambda: len(robot.poses) > 5)
        robot.wait(chance.uniform(0, 1))
        labels.add(mark_the_origin(site, robot, f"run {run}").label)
        robot.wait(chance.choice([0, chance.uniform(0, 0.5)]))
        daemon.kill()
        robot.wait(0.05)
        for folder in (site.mission, ring) if cuts_power else ():
            disk.forget_what_was_not_synced(folder)

        stored = info(site.mission)
        assert stored["damage"] == "" and stored["markers"] == len(labels)
        assert sum(file.stat().st_size for file in ring.iterdir()) <= 16 << 20
        cli("run", ring, "--out", site.folder / "replay", "--no-dense")
        replayed = info(site.folder / "replay")
        ends_ns = np.array([stored["runs"][run]["last_time_ns"], replayed["runs"][0]["last_time_ns"]])
        most_s = np.maximum(most_s, (robot.poses[-1].header.capture_time_ns - ends_ns) / 1e9)
        shutil.rmtree(site.folder / "replay")
        robot.subscriber.close()
    print(f"the mission lacked at most {most_s[0]:.2f} s, and the ring {most_s[1]:.2f} s")
    assert most_s.max() <= (1 if count > 10 else 3)


def test_a_deleted_mission_takes_no_marker_and_a_renamed_one_goes_on(site):
    daemon = site.daemon()
    robot, control = Listener(site), cairn.Control(site.control, timeout_s=PATIENCE_S)
    renamed = site.mission.rename(site.folder / "renamed")
    control.mark("victim", HERE, "here")
    daemon.stop()
    assert (renamed / "trajectory.tum").stat().st_size > 0 and not site.mission.exists()
    assert "victim 1 'here' was placed by a client with no key" in cli("info", renamed)

    daemon = site.daemon()
    robot = Listener(site)
    shutil.rmtree(site.mission)
    with pytest.raises(cairn.control.Refused, match="deleted"):
        cairn.Control(site.control, timeout_s=PATIENCE_S).mark("victim", HERE)
    robot.until(lambda: "deleted" in robot.status.store_fault)
    daemon.process.send_signal(signal.SIGTERM)
    assert daemon.process.wait(PATIENCE_S) == 1


def test_it_tracks_while_it_waits_for_the_black_box_disk(site):
    daemon = site.daemon(*SMALL_IMAGES, f"record.file={site.folder}/late/run.mcap", "record.ring=true")
    robot = Listener(site)
    robot.until(lambda: "black_box_waiting" in robot.faults())
    (site.folder / "late").mkdir()
    robot.until(lambda: "black_box_waiting" not in robot.faults())
    robot.wait(1)
    daemon.stop()
    assert "frames" in cli("run", site.folder / "late", "--out", site.folder / "replay", "--no-dense")


@pytest.mark.skipif(subprocess.run(["unshare", "--net", "true"]).returncode != 0, reason="no network namespace")
def test_it_tracks_while_it_waits_for_the_radio_interface(site):
    # Until some interface is up, Linux lets a socket bind to any address.
    alone = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    daemon = site.daemon("security.allow_unencrypted=true", wrapper=alone, flags=["--control", "tcp://192.0.2.1:7621"])
    robot = Listener(site)
    robot.until(lambda: "endpoint_waiting" in robot.faults())
    beside = ["nsenter", f"--net=/proc/{daemon.process.pid}/ns/net"]
    subprocess.run([*beside, "ip", "address", "add", "192.0.2.1/32", "dev", "lo"], check=True)
    robot.until(lambda: "endpoint_waiting" not in robot.faults())
    cairn = site.daemon_command()[0].with_name("cairn")
    asker = site.start(*beside, cairn, "status", "--connect", "tcp://192.0.2.1:7621")
    assert asker.process.wait(PATIENCE_S) == 0, asker.log


def test_followers_that_have_closed_give_up_their_slots(site):
    site.daemon()
    robot = Listener(site)
    for _ in range(80):
        with cairn.Follower(site.control) as follower:
            assert follower.receive(PATIENCE_S) is not None
    robot.until(lambda: robot.status.link.followers == 0)
    assert cairn.Control(site.control).status().link.requests_refused == 0


def test_the_doctor_finds_what_the_daemon_would_refuse(site):
    for setting, cause in ((f"security.key_file={site.folder}/absent.key", "absent.key"),
                           (f"publish.endpoints=ipc://{site.folder}/absent/publish", "its folder is missing"),
                           (f"record.file={site.folder}/absent/run.mcap", "would wait")):
        doctor = site.start(site.daemon_command()[0].with_name("cairn"), "doctor", "--set", setting)
        assert doctor.process.wait(PATIENCE_S) == 1
        assert any(line.startswith("FAULT") and cause in line for line in doctor.log.splitlines())
