"""The bridge, against a node on Fast DDS and Foxglove's reader and writer of ROS 2's messages."""
import json
import os
import struct
import subprocess
import time

import cairn
import numpy as np
import pytest
import zmq
from geometry_msgs.msg import Vector3
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image, Imu

from playback import input_daemon, pairs_of, play
from programs import BIN, cli, eventually
from ros_bags import as_json, camera_infos, header, mcap_tool
from runs import plain_error_m, public

# With what tf2, Nav2 and RViz ask for. A reader that asks for more than is offered gets nothing.
PUBLISHED = {"tf": ("tf2_msgs/TFMessage", "reliable"), "cairn/odom": ("nav_msgs/Odometry", "reliable"),
             "map": ("nav_msgs/OccupancyGrid", "latched"), "cairn/obstacles": ("nav_msgs/OccupancyGrid", "latched"),
             "cairn/path": ("nav_msgs/Path", "latched"), "cairn/landmarks": ("sensor_msgs/PointCloud2", "best_effort"),
             "cairn/markers": ("visualization_msgs/MarkerArray", "latched"),
             "diagnostics": ("diagnostic_msgs/DiagnosticArray", "reliable")}
EYES = {f"{eye}/{name}": (f"sensor_msgs/{kind}", "reliable")
        for eye in ("left", "right") for name, kind in (("image_raw", "Image"), ("camera_info", "CameraInfo"))}
DOMAIN = 1 + os.getpid() % 100


class Node:
    def __init__(self, folder, role, topics, domain=DOMAIN):
        self.topics, self.file = topics, folder / f"heard-{role}-{domain}"
        words = [word for name, (kind, qos) in topics.items()
                 for word in (role, f"rt/{name}", kind.replace("/", "::msg::dds_::") + "_", qos)]
        with open(self.file, "w") as out:
            self.process = subprocess.Popen([BIN / "dds_peer", str(domain), *words], stdin=subprocess.PIPE, stdout=out)

    def lines(self):
        return [line.split(" ") for line in self.file.read_text().split("\n")[:-1]]

    def heard(self, topic, last=1):
        lines = [f"{self.topics[topic][0]} {line[1]}\n" for line in self.lines() if line[0] == f"rt/{topic}"]
        return [json.loads(line) for line in mcap_tool("decode", lines=lines[-last:]).splitlines()] if lines else []

    def newest(self, topic, is_ready=lambda message: True):
        return eventually(lambda: [message for message in self.heard(topic) if is_ready(message)])[0]

    def send(self, topic, cdr, time_ns):
        stamp = struct.pack("<iI", *divmod(time_ns + 1_700_000_000 * 10**9, 10**9))
        self.process.stdin.write(f"rt/{topic} {len(cdr)}\n".encode() + cdr[:4] + stamp + cdr[12:])
        self.process.stdin.flush()


@pytest.fixture
def node(site):
    made = []
    yield lambda *arguments: made.append(Node(site.folder, *arguments)) or made[-1]
    for one in made:
        one.process.kill()
        one.process.wait()


def bridge(site, *flags):
    program = site.start("env", f"ROS_DOMAIN_ID={DOMAIN}", BIN / "cairn", "ros2", "--connect", site.control, "--frames",
                         f"ipc://{site.folder}/frames", "--input", f"ipc://{site.folder}/input", *flags)
    program.says("on this machine alone")
    return program


def encoded(*messages):
    return [bytes.fromhex(line) for line in mcap_tool("cdr", lines=as_json(("", one) for one in messages)).split()]


def xyz(vector):
    return np.array([vector[axis] if isinstance(vector, dict) else getattr(vector, axis) for axis in "xyz"])


def moved(transform, point):
    axis, w = xyz(transform["rotation"]), transform["rotation"]["w"]
    return point + 2 * np.cross(axis, np.cross(axis, point) + w * point) + xyz(transform["translation"])


def test_every_topic_says_what_the_daemon_does(site, node):
    daemon = site.daemon("sim.feature_level=false", "sim.halt_s=0")
    follower = cairn.Subscriber(site.publish, ["pose"])
    program, stranger = bridge(site), node("sub", PUBLISHED, DOMAIN + 1)
    control = cairn.Control(site.control)
    eventually(lambda: control.status().nodes > 0)
    marker = control.mark("victim", cairn.v1.control_pb2.MapPoint(position={"x": 2, "y": 1}), "Анна <b>")
    ros = node("sub", PUBLISHED)

    grid = ros.newest("map", lambda grid: grid["data"].count(0) > 300 and 100 in grid["data"])
    assert set(grid["data"]) == {-1, 0, 100} and len(grid["data"]) == grid["info"]["width"] * grid["info"]["height"]
    path = ros.newest("cairn/path", lambda path: len(path["poses"]) > 2)
    column, row = (-xyz(grid["info"]["origin"]["position"])[:2] / grid["info"]["resolution"]).astype(int)
    assert grid["data"][row * grid["info"]["width"] + column] == 0, "the start was driven over"
    assert np.linalg.norm(xyz(path["poses"][0]["pose"]["position"])) < 0.05
    assert ros.newest("cairn/obstacles")["header"]["frame_id"] == "odom"

    cloud = ros.newest("cairn/landmarks", lambda cloud: cloud["width"] > 20)
    points = np.frombuffer(bytes(cloud["data"]), "<f4").reshape(cloud["width"], len(cloud["fields"]))
    assert [field["name"] for field in cloud["fields"]][:3] == list("xyz") and 0.5 < np.median(abs(points[:, 0])) < 10
    wipe, ball, label = ros.newest("cairn/markers", lambda found: len(found["markers"]) == 3)["markers"]
    assert (wipe["action"], ball["ns"], label["text"]) == (3, "victim", "1 Анна <b>")
    assert np.linalg.norm(xyz(ball["pose"]["position"]) - xyz(marker.position)) < 0.05

    poses = {}

    def same_pose():
        while pose := follower.receive(0):
            poses[tuple(xyz(pose.odom.position))] = pose
        return [(odom, poses[place]) for odom in ros.heard("cairn/odom", 10)
                if (place := tuple(xyz(odom["pose"]["pose"]["position"]))) in poses]
    odom, pose = eventually(same_pose)[0]
    assert odom["pose"]["covariance"] == list(pose.covariance)
    assert list(xyz(odom["twist"]["twist"]["linear"])) == list(xyz(pose.linear_velocity))
    assert abs(odom["header"]["stamp"]["sec"] - time.time()) < 60
    chain = next(tf["transforms"] for tf in ros.heard("tf", 1000) if tf["transforms"][1]["header"] == odom["header"])
    assert [(link["header"]["frame_id"], link["child_frame_id"]) for link in chain] == [("map", "odom"),
                                                                                        ("odom", "base_link")]
    assert np.allclose(moved(chain[0]["transform"], xyz(chain[1]["transform"]["translation"])), xyz(pose.map.position))

    assert ros.newest("diagnostics")["status"][0]["message"].startswith("tracking")
    daemon.stop()
    assert ros.newest("diagnostics", lambda all: all["status"][0]["level"] == 3)
    assert "does not answer" in program.log and stranger.lines() == []
    program.stop()


def test_the_imu_and_the_wheels_keep_the_time_between_them(site, node):
    with zmq.Context() as context, context.socket(zmq.SUB) as daemon:
        daemon.bind(f"ipc://{site.folder}/input")
        daemon.subscribe("")
        program = bridge(site, "--imu", "/imu", "--wheels", "wheels")
        ros = node("pub", {"imu": ("sensor_msgs/Imu", "best_effort"), "wheels": ("nav_msgs/Odometry", "reliable")})
        odometry = Odometry(header=header(1, "odom"))
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = 0.25, -0.5
        imu, wheels = encoded(Imu(header=header(1, "imu"), angular_velocity=Vector3(1, 2, 3),
                                  linear_acceleration=Vector3(4, 5, 6)), odometry)
        got = {}

        def both_came():
            got.clear()
            ros.send("imu", imu, now := time.monotonic_ns())
            time.sleep(0.02)
            ros.send("wheels", wheels, now - 100_000_000)
            while daemon.poll(100):
                got.update([daemon.recv_multipart()])
            return len(got) == 2
        eventually(both_came)
    imu = cairn.v1.input_pb2.ImuInput.FromString(got[b"imu"])
    wheels = cairn.v1.input_pb2.WheelInput.FromString(got[b"wheel"])
    assert (*xyz(imu.gyro), *xyz(imu.accel), wheels.speed, wheels.yaw_rate) == (1, 2, 3, 4, 5, 6, 0.25, -0.5)
    assert imu.time_ns - wheels.time_ns == pytest.approx(1e8, abs=2e6)
    assert "/imu is published as best effort" in program.log


def error_through_dds(site, node, recording):
    pairs = pairs_of(recording)
    daemon = input_daemon(site)
    bridge(site, "--left", "/left/image_raw", "--right", "/right/image_raw")
    ros = node("pub", EYES)
    eventually(lambda: len(ros.lines()) == len(EYES))
    height, width = pairs[0][1].shape
    blank, *infos = encoded(Image(header(1, "eye"), height, width, "mono8", 0, width, bytes(width * height)),
                            *camera_infos(recording / "mav0"))

    def send(time_ns, *images):
        for eye, info, image in zip(("left", "right"), infos, images):
            ros.send(f"{eye}/camera_info", info, time_ns)
            ros.send(f"{eye}/image_raw", blank[:-image.size] + image.tobytes(), time_ns)
    return play(site, daemon, recording, pairs, send)


def test_images_with_camera_info_are_tracked(site, node):
    cli("sim", "arena", "--duration", 4, "--out", site.folder / "clip")
    assert error_through_dds(site, node, site.folder / "clip") < 0.02


@pytest.mark.slow
def test_real_frames_give_the_error_of_the_plain_run(site, node):
    error_m = error_through_dds(site, node, public("sequences/euroc_mh01"))
    ratio = error_m / plain_error_m("euroc_mh01", "--set", "use.imu=false")
    print(f"{ratio:.2f} times the plain run's error")
    assert ratio < 1.3


def test_mistakes_are_named(site, monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", str(DOMAIN))
    assert "a pair needs two topics" in cli("ros2", "--connect", site.control, "--left", "/left", code=2)
    assert "cannot be a topic's name" in cli("ros2", "--connect", site.control, "--imu", "my imu", code=2)
    bridge(site, "--imu", "/misspelt").says("no sensor_msgs.* has come on /misspelt")
    monkeypatch.setenv("ROS_DOMAIN_ID", "300")
    assert "give 0 to 232" in cli("ros2", "--connect", site.control, code=2)
