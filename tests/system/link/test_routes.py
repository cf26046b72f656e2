"""The simulator's robot is driven through the public client."""
import json
import math
import sys
import time

import cairn
import numpy as np
import pytest
from cairn.v1.map_pb2 import FOOTING_DRIVABLE

from programs import PATIENCE_S, ROOT, cli, eventually

EXAMPLE = ROOT / "tools/python/examples/explore.py"


class Driven:
    """Its loopback port is treated as a radio's would be."""

    def __init__(self, site, *settings):
        self.site = site
        self.input = f"ipc://{site.folder}/input"
        self.daemon = site.daemon(
            "sim.feature_level=false", "sim.driven=true", "sim.scene=rooms", "map.cpu_share=1", "sim.frame_rate_hz=10",
            f"input.endpoint={self.input}", "link.loopback_is_remote=true", "security.allow_unencrypted=true",
            *settings, flags=["--control", "tcp://127.0.0.1:*"])
        self.radio = self.daemon.says(r"requests on (tcp\S+)\n")
        self.control = cairn.Control(site.control, timeout_s=PATIENCE_S)

    def drive_until(self, is_there, speed=0.5, yaw_rate=0):
        driver = cairn.Driver(self.input)
        with cairn.Subscriber(self.site.publish, ["pose"]) as poses:
            eventually(lambda: driver.drive(speed, yaw_rate) or is_there(poses.receive(PATIENCE_S).map.position))
        driver.close()

    def halt(self):
        with cairn.Subscriber(self.site.publish, ["pose"]) as poses:
            eventually(lambda: abs(poses.receive(PATIENCE_S).linear_velocity.x) < 0.01)

    def explore(self):
        return self.site.start(sys.executable, "-B", EXAMPLE, self.site.publish, self.site.control, self.input)

    def true_place(self):
        return [float(word) for word in (self.site.mission / "truth.tum").read_text().split("\n")[-2].split()[1:3]]

    def expect_no_accident(self):
        driving = self.control.status().simulated_driving
        assert (driving.collisions, driving.falls) == (0, 0)


def test_routes_lead_home_to_the_link_and_to_markers_live_and_from_the_mission(site):
    robot = Driven(site)
    assert not robot.control.status().link.has_heard_operator
    robot.drive_until(lambda at: at.x > 0.6)
    robot.halt()
    heard_x = robot.control.snapshot(["pose"]).pose.map.position.x
    # The operator is heard until the dense map, which keeps the track, has caught up with the robot.
    operator = cairn.Control(robot.radio, timeout_s=PATIENCE_S)
    eventually(lambda: (path := operator.route("link").path) and path[-3] > heard_x - 0.45)
    operator.close()
    robot.drive_until(lambda at: at.x > 1.7)
    robot.halt()
    link = eventually(lambda: (status := robot.control.status().link).operator_silence_s > 1 and status)
    assert link.has_heard_operator

    with cairn.Subscriber(site.publish, ["route", "frontiers"]) as subscriber:
        def first(kind, is_it):
            return eventually(lambda: isinstance(it := subscriber.receive(PATIENCE_S), kind) and is_it(it) and it)
        route = first(cairn.Route, lambda it: it.home_m > 1.7)
        assert route.length_m == route.home_m and math.hypot(*route.path[-3:-1]) < 0.01
        assert route.ahead[:3] == pytest.approx(route.path[:3], abs=0.05)
        first(cairn.Frontiers, lambda it: it.frontiers)
        assert robot.control.route("link", keep=True).path[-3] == pytest.approx(heard_x, abs=0.45)
        first(cairn.Route, lambda it: it.length_m < it.home_m - 0.3)
    assert "no drivable ground" in robot.control.route((30, 0)).why_none
    with pytest.raises(cairn.Refused, match="not a number"):
        robot.control.route((math.nan, 0))
    number = robot.control.mark("victim", cairn.v1.control_pb2.MapPoint(position={"x": 1.5, "y": 0.5})).number
    eventually(lambda: not (to := robot.control.route(number)).why_none and to.short_by_m < 0.1)

    with cairn.Follower(site.control, ["map"]) as follower:
        def shows_the_track():
            tile = follower.receive(1) and follower.tiles.get((0, 0, 0))
            return tile and cairn.unpack(tile.grid).footing[0, 2] == FOOTING_DRIVABLE and tile.grid
        grid = eventually(shows_the_track)
    assert cairn.driven(grid)[0, 2] and not cairn.driven(grid)[10:].any()
    robot.expect_no_accident()

    robot.daemon.stop()
    home = json.loads(cli("route", site.mission, "--to", "home", "--json"))
    assert home["length_m"] == pytest.approx(robot.true_place()[0], abs=0.25)
    assert np.sum(np.linalg.norm(np.diff(home["path"], axis=0), axis=1)) == pytest.approx(home["length_m"], abs=0.01)
    to_link = json.loads(cli("route", site.mission, "--to", "link", "--json"))
    assert to_link["path"][-1][0] == pytest.approx(heard_x, abs=0.45)
    assert json.loads(cli("route", site.mission, "--from", "0,0", "--to", "marker:1", "--json"))["length_m"] < 1.9
    assert "no drivable ground" in cli("route", site.mission, "--to", "-30,0", code=1)
    for goal in ("marker:x", "1", "1,2,", "nan,0", "away"):
        assert "is not a goal" in cli("route", site.mission, "--to", goal, code=2)


def test_the_simulator_counts_a_collision_and_does_not_pass_the_wall(site):
    robot = Driven(site)
    robot.drive_until(lambda _: robot.control.snapshot(["status"]).status.simulated_driving.collisions > 0, speed=-0.6)
    robot.drive_until(lambda at: at.x < -1.25, speed=-0.6)
    assert "has collided" in robot.daemon.log
    robot.daemon.stop()
    assert robot.true_place()[0] == pytest.approx(-1.28, abs=0.04)


@pytest.mark.slow
def test_the_example_explores_and_comes_home(site):
    robot = Driven(site)
    assert robot.explore().process.wait(10 * PATIENCE_S) == 0
    assert robot.control.status().simulated_driving.driven_m > 40
    robot.expect_no_accident()
    robot.daemon.stop()
    assert math.hypot(*robot.true_place()) < 0.3


@pytest.mark.slow
def test_the_example_goes_back_to_where_the_radio_worked(site):
    robot = Driven(site)
    example = robot.explore()

    def is_in_range():
        at = robot.control.snapshot(["pose"]).pose.map.position
        return math.hypot(at.x, at.y) < 2.5
    with cairn.Control(robot.radio, timeout_s=PATIENCE_S) as operator:
        while example.process.poll() is None:
            if is_in_range():
                operator.status()
            time.sleep(0.3)
    assert example.process.returncode == 0 and "the radio is lost" in example.log and "heard again" in example.log
    assert is_in_range()
    robot.expect_no_accident()


@pytest.mark.slow
def test_the_example_finds_another_way_back(site):
    """The wall seals the door straight ahead, at x = 3. The other way leads through the northern room."""
    robot = Driven(site, "sim.collapse_s=1", "sim.collapse_m=2.7")
    robot.drive_until(lambda at: at.x > 3.3)
    example = robot.explore()
    assert example.process.wait(10 * PATIENCE_S) == 0, example.log
    robot.expect_no_accident()
    robot.daemon.stop()
    truth = np.loadtxt(site.mission / "truth.tum")
    assert truth[truth[:, 1] > 3][-1, 2] > 2
    assert math.hypot(*robot.true_place()) < 0.3
