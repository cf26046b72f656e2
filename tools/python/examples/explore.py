"""Explores with the simulator's robot, and comes home. If it loses the operators, it goes back to where it heard them.

usage: explore.py [PUBLISH_ENDPOINT CONTROL_ENDPOINT INPUT_ENDPOINT]

Run it beside `cairnd --source sim --set sim.driven=true`. It exits with 0 at home, and with 1 if it finds no way back.
It is for the default `frame: body` on a robot whose map is level, and is no substitute for an emergency stop.
"""
import math
import sys
from collections.abc import Callable
from operator import attrgetter
from typing import Literal

import numpy as np
import numpy.typing as npt

import cairn
from cairn.v1.map_pb2 import FOOTING_DROP, FOOTING_OBSTACLE
from cairn.v1.pose_pb2 import TRACKING_STATE_TRACKING, Transform, Vector3
from cairn.v1.route_pb2 import Frontier

Point = npt.NDArray[np.float64]

SPEED = 0.5
TURN = 1.0
BLIND_M = 0.7  # The camera sees no ground nearer than this, so the robot must be put down with so much room ahead.
LAG_S = 0.3  # From a command to the first pose that shows it.
LOOK_AHEAD_M = 0.35
RADIUS_M = 0.25
ARRIVED_M = 0.08
RADIO_LOST_S = 5
BATTERY_S = 540  # Then it turns for home.
PATIENCE_S = 4  # For a route to come back, or for the way ahead to clear.


def point_of(vector: Vector3) -> Point:
    return np.array([vector.x, vector.y, vector.z])


def heading_of(pose: Transform) -> float:
    q = pose.orientation
    return math.atan2(q.x * q.y + q.w * q.z, 0.5 - q.y * q.y - q.z * q.z)


def bearing_to(target: Point, pose: Transform) -> float:
    return math.remainder(math.atan2(target[1] - pose.position.y, target[0] - pose.position.x) - heading_of(pose),
                          math.tau)


class Robot:
    """The newest that cairnd has said, and the motors."""

    def __init__(self, publish: str = "ipc://@cairn/publish", control: str = "ipc://@cairn/control",
                 motors: str = "ipc://@cairn/input") -> None:
        self.subscriber = cairn.Subscriber(publish, ["pose", "status", "obstacles", "route", "frontiers"])
        self.control = cairn.Control(control)
        self.driver = cairn.Driver(motors)
        self.pose, self.status, self.obstacles = cairn.Pose(), cairn.Status(), cairn.Obstacles()
        self.route, self.frontiers = cairn.Route(), cairn.Frontiers()
        self.hazards = np.zeros((0, 2))  # In odom.
        while self.pose.state != TRACKING_STATE_TRACKING:
            self.drive(0, 0)

    @property
    def time_s(self) -> float:
        return self.pose.header.capture_time_ns / 1e9

    @property
    def has_lost_radio(self) -> bool:
        return self.status.link.has_heard_operator and self.status.link.operator_silence_s > RADIO_LOST_S

    def drive(self, speed: float, yaw_rate: float) -> None:
        """Until the next pose."""
        self.driver.drive(speed, yaw_rate)
        message = self.subscriber.receive(timeout_s=30)
        if message is None:
            sys.exit("cairnd is silent")
        has_pose = False
        while message is not None:
            has_pose |= isinstance(message, cairn.Pose)
            self.take(message)
            message = self.subscriber.receive(timeout_s=0 if has_pose else 30)

    def take(self, message: cairn.Message) -> None:
        if isinstance(message, cairn.Route) and message.goal != self.route.goal:
            return  # It was on its way when the goal changed.
        if isinstance(message, cairn.Obstacles):
            grid = message.grid
            rows, columns = np.nonzero(np.isin(cairn.unpack(grid).footing, (FOOTING_OBSTACLE, FOOTING_DROP)))
            self.hazards = (np.stack([columns, rows], axis=1) + 0.5) * grid.cell_m + point_of(grid.origin.position)[:2]
        setattr(self, type(message).__name__.lower(), message)

    def wait(self, time_s: float) -> None:
        until_s = self.time_s + time_s
        while self.time_s < until_s:
            self.drive(0, 0)

    def room_ahead_m(self) -> float:
        """How far it can go straight on. The route is half a second old, and this is not."""
        heading = heading_of(self.pose.odom)
        ahead, left = ((self.hazards - point_of(self.pose.odom.position)[:2])
                       @ [[math.cos(heading), -math.sin(heading)], [math.sin(heading), math.cos(heading)]]).T
        return float(np.min(ahead[(ahead > 0) & (np.abs(left) < 0.75 * RADIUS_M)], initial=9)) - RADIUS_M

    def turn_for(self, bearing: float) -> float:
        return float(np.clip(2 * (bearing - LAG_S * self.pose.angular_velocity.z), -TURN, TURN))

    def back_off(self) -> None:
        """Only a little, since it cannot see behind it."""
        until_s = self.time_s + 1
        while self.time_s < until_s:
            self.drive(-0.15, 0)

    def face(self, target: Point) -> None:
        """It is in map."""
        until_s = self.time_s + 2 * PATIENCE_S
        while abs(bearing := bearing_to(target, self.pose.map)) > 0.25 and self.time_s < until_s:
            self.drive(0, self.turn_for(bearing))

    def follow(self, goal: Literal["home", "link"] | Point, stop_short_m: float, is_over: Callable[[], bool]) -> str:
        """Returns why it could not get there, or nothing."""
        self.route = self.control.route(goal if isinstance(goal, str) else list(goal), keep=True)
        moved_at_s, moved_to, retries = self.time_s, point_of(self.pose.odom.position), 2
        while not is_over():
            if np.linalg.norm(point_of(self.pose.odom.position) - moved_to) > 0.05:
                moved_at_s, moved_to = self.time_s, point_of(self.pose.odom.position)
            if self.time_s - moved_at_s > PATIENCE_S + math.pi / TURN:
                if self.route.why_none or not retries:
                    return self.route.why_none or "something is in the way"
                retries -= 1
                self.back_off()
            if self.route.why_none:
                self.drive(0, 0)
                continue
            path = np.reshape(self.route.ahead, (-1, 3))
            along_m = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
            marks_m = np.append(np.arange(0, along_m[-1], 0.02), along_m[-1])
            path = np.stack([np.interp(marks_m, along_m, path[:, axis]) for axis in (0, 1)], axis=1)
            away_m = np.linalg.norm(path - point_of(self.pose.odom.position)[:2], axis=1)
            nearest = int(np.argmin(away_m[:50]))
            left_m = self.route.length_m - marks_m[nearest] + away_m[nearest] - stop_short_m
            if left_m < ARRIVED_M:
                return ""
            # Beside a hazard it goes slowly, and cuts no corner.
            pace = 0.5 if np.any(np.linalg.norm(self.hazards - path[nearest], axis=1) < 1.8 * RADIUS_M) else 1
            bearing = bearing_to(path[min(nearest + int(pace * LOOK_AHEAD_M / 0.02), len(path) - 1)], self.pose.odom)
            speed = min(SPEED * min(max(1 - abs(bearing) / 0.5, 0), pace), left_m + 0.05,
                        max(self.room_ahead_m() - 0.03, 0))
            self.drive(speed, self.turn_for(bearing))
        return ""


class Explorer:
    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        self.tried: list[Frontier] = []  # Some never go away: a bare wall, or the edge of a pit.
        self.gone: list[Frontier] = []  # And some come back.

    @staticmethod
    def are_alike(one: Frontier, other: Frontier) -> bool:
        return bool(np.linalg.norm(point_of(one.position) - point_of(other.position)) < 0.6
                    and point_of(one.towards) @ point_of(other.towards) > 0.3)

    def tries(self, frontier: Frontier) -> int:
        return (sum(self.are_alike(frontier, old) for old in self.tried)
                + sum(self.are_alike(frontier, old) for old in self.gone) // 3)

    def choose(self) -> Frontier | None:
        """Turning takes time too."""
        def worth(frontier: Frontier) -> float:
            turn = abs(bearing_to(point_of(frontier.position), self.robot.pose.map))
            return frontier.width_m / (frontier.distance_m + turn + 1 + self.tries(frontier)) ** 2
        fresh = [frontier for frontier in self.robot.frontiers.frontiers
                 if self.tries(frontier) < (2 if frontier.width_m > 2 * RADIUS_M else 1)]
        # Narrow ones wait until the rest are done. Most are shadows, but one may be a ramp or a door.
        likely = [frontier for frontier in fresh if frontier.width_m > 1.5 * RADIUS_M or frontier.distance_m < 2]
        ranked: list[Frontier] = sorted(fresh, key=attrgetter("width_m")) + sorted(likely, key=worth)
        return ranked[-1] if ranked else None

    def visit(self, frontier: Frontier) -> None:
        robot = self.robot
        had_lost_radio = robot.has_lost_radio

        def is_gone() -> bool:
            return (robot.has_lost_radio and not had_lost_radio
                    or not any(self.are_alike(frontier, new) for new in robot.frontiers.frontiers))

        unknown = point_of(frontier.position) + 0.5 * point_of(frontier.towards)
        # The second time it goes nearer, to see over a crest.
        trouble = robot.follow(point_of(frontier.position), BLIND_M - 0.2 - 0.25 * self.tries(frontier), is_gone)
        if trouble or not is_gone():
            self.tried.append(frontier)
            robot.face(unknown)
            robot.wait(0.5)
        else:
            self.gone.append(frontier)

    def explore(self) -> None:
        robot = self.robot
        start = point_of(robot.pose.odom.position)
        robot.wait(1.5)
        until_s = robot.time_s + 2 * PATIENCE_S
        while np.linalg.norm(point_of(robot.pose.odom.position) - start) < BLIND_M and robot.time_s < until_s:
            robot.drive(float(np.clip(robot.room_ahead_m() - 0.1, 0, SPEED / 2)), 0)
        robot.wait(1)
        until_s = robot.time_s + BATTERY_S
        rounds = 2
        while not robot.has_lost_radio and robot.time_s < until_s:
            if (frontier := self.choose()) is None:
                robot.wait(PATIENCE_S)  # The map may be a little behind.
                if (frontier := self.choose()) is None:
                    if not (rounds := rounds - 1):
                        return
                    self.tried = [old for old in self.tried if old.width_m < 2 * RADIUS_M]  # The wide ones, again.
                    self.gone.clear()
                    continue
            self.visit(frontier)
            robot.drive(0, 0)

    def go_back(self, goal: Literal["home", "link"]) -> None:
        """Where the way is blocked it looks for another, first beside the block, at what it had given up."""
        robot = self.robot
        self.tried.clear()
        self.gone.clear()
        while trouble := robot.follow(goal, 0, lambda: goal == "link" and not robot.has_lost_radio):
            robot.wait(1)
            if (frontier := self.choose()) is None:
                sys.exit(f"stopped, with no way to {goal}: {trouble}")
            print(f"looking for another way, as {trouble}", flush=True)
            self.visit(frontier)
        robot.wait(1)


def main() -> None:
    robot = Robot(*sys.argv[1:4])
    explorer = Explorer(robot)
    explorer.explore()
    if robot.has_lost_radio:
        print("the radio is lost; going back to where it worked", flush=True)
        explorer.go_back("link")
        robot.wait(RADIO_LOST_S)
        if not robot.has_lost_radio:
            print("the operators are heard again; waiting here for them", flush=True)
            return
    print(f"going home, {robot.route.home_m:.1f} m", flush=True)
    explorer.go_back("home")
    print("home", flush=True)


if __name__ == "__main__":
    main()
