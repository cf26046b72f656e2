import json
import random
import socket
import stat

import cairn
import pytest
import zmq
from cairn.v1 import control_pb2 as wire

from programs import BIN, PATIENCE_S, cli, eventually

ANY_PORT = "tcp://127.0.0.1:*"
STATUS = wire.Request(id=7, status={}).SerializeToString()


class KeyedRobot:
    """A daemon whose loopback ports are treated as a radio's would be."""

    def __init__(self, site):
        self.keys = site.folder / "keys"
        cli("keygen", "--out", self.keys)
        self.daemon = site.daemon("link.loopback_is_remote=true", f"security.key_file={self.keys}/robot.key",
                                  flags=["--publish", ANY_PORT, "--control", ANY_PORT])
        self.control = self.daemon.says(r"requests on (tcp\S+)\n")
        self.publish = self.daemon.says(r"publishing on (tcp\S+)\n")
        self.local = cairn.Control(site.control, timeout_s=PATIENCE_S)
        eventually(lambda: self.local.status().nodes > 0)

    def flags(self, name):
        return ["--connect", self.control, "--timeout", PATIENCE_S, "--key", self.keys / f"{name}.key"]


def test_no_key_and_an_unlisted_key_are_refused_on_both_sockets(site):
    robot = KeyedRobot(site)
    server = cairn.read_keys(robot.keys / "viewer.key").server
    stranger = cairn.Keys(zmq.curve_keypair()[1], server)
    (robot.keys / "stranger.key").write_bytes(b"secret %s\nserver %s\n" % (stranger.secret, server))
    for command, endpoint in ((["status", "--timeout", PATIENCE_S], robot.control), (["watch"], robot.publish)):
        assert "a key is needed" in cli(*command, "--connect", endpoint, code=2)
        assert "not on the robot's list" in cli(*command, "--connect", endpoint, "--key", robot.keys / "stranger.key",
                                                code=2)
    for keys in (None, stranger):
        with pytest.raises(cairn.KeyRefused), cairn.Follower(robot.control, keys=keys) as follower:
            follower.receive(PATIENCE_S)
    eventually(lambda: robot.local.status().link.keys_refused >= 3)
    assert robot.local.status().link.remote_bytes == 0

    assert json.loads(cli("status", "--json", *robot.flags("viewer")))["topic"] == "status"
    assert cli("watch", "--connect", robot.publish, "--key", robot.keys / "viewer.key", "--topic", "pose",
               "--count", 2).count("pose ") == 2


def test_a_viewing_key_cannot_command(site):
    robot = KeyedRobot(site)
    mission = robot.local.status().header.mission_id
    assert cli("ctl", "mark", "victim", *robot.flags("operator")).startswith("victim 1")
    eventually(lambda: cli("ctl", "markers", *robot.flags("viewer")))
    for command in (["mark", "note"], ["relabel", 1, "--label", "x"], ["unmark", 1], ["new-mission"]):
        assert "only for viewing" in cli("ctl", *command, *robot.flags("viewer"), code=2)
    robot.daemon.stop()
    info = json.loads(cli("info", site.mission, "--json"))
    assert (info["mission_id"], info["markers"]) == (mission, 1)


def test_a_revoked_key_is_shut_out_at_once_by_the_robot_and_by_a_relay(site):
    robot = KeyedRobot(site)
    cli("keygen", "--out", robot.keys, "--control", "pilot")
    pilot, viewer = (cairn.read_keys(robot.keys / f"{name}.key") for name in ("pilot", "viewer"))
    relay = site.start(BIN / "cairn", "relay", "--connect", site.control, "--control", ANY_PORT, "--publish",
                       f"ipc://{site.folder}/relayed", "--serve-key", robot.keys / "robot.key", "--loopback-is-remote")
    relayed = relay.says(r"requests on (tcp\S+)\n")
    assert "a key is needed" in cli("status", "--connect", relayed, "--timeout", PATIENCE_S, code=2)
    eventually(lambda: robot.local.status().uptime_s > 1)
    cli("ctl", "mark", "victim", *robot.flags("pilot"))
    controls = [cairn.Control(endpoint, pilot, PATIENCE_S) for endpoint in (robot.control, relayed)]
    subscribers = [cairn.Subscriber(robot.publish, ["pose"], keys) for keys in (pilot, viewer)]
    assert all(control.status() for control in controls) and all(each.receive(PATIENCE_S) for each in subscribers)

    lines = (robot.keys / "robot.key").read_text().splitlines(keepends=True)
    (robot.keys / "new").write_text("".join(line for line in lines if not line.endswith(" pilot\n")))
    (robot.keys / "new").rename(robot.keys / "robot.key")
    for program, control in zip((robot.daemon, relay), controls):
        program.says("the key pilot has been revoked")
        with pytest.raises(cairn.control.Refused, match="revoked"):
            control.status()
    with pytest.raises(cairn.KeyRefused):
        eventually(lambda: subscribers[0].receive(1) and False)
    newest_ns = robot.local.status().header.capture_time_ns
    eventually(lambda: subscribers[1].receive(PATIENCE_S).header.capture_time_ns > newest_ns + 1e9)
    robot.daemon.stop()
    assert "was placed by the key pilot" in cli("info", site.mission)


def test_a_key_that_guards_nothing_is_warned_of(site):
    cli("keygen", "--out", site.folder / "keys")
    site.start(BIN / "cairn", "relay", "--connect", site.control, "--control", ANY_PORT, "--serve-key",
               site.folder / "keys/robot.key").says("guards none")


def test_a_remote_endpoint_needs_keys_unless_they_are_turned_off_by_name(site):
    for flag in ("--publish", "--control"):
        refused = site.start(*site.daemon_command("link.loopback_is_remote=true", flags=[flag, ANY_PORT]))
        assert refused.process.wait(PATIENCE_S) == 2
        assert "cairn keygen" in refused.log
    assert not site.mission.exists()
    daemon = site.daemon("link.loopback_is_remote=true", "security.allow_unencrypted=true",
                         flags=["--control", ANY_PORT])
    assert "unencrypted" in daemon.log
    assert "mission" in cli("status", "--connect", daemon.says(r"requests on (tcp\S+)\n"), "--timeout", PATIENCE_S)


def test_keygen_adds_keys_and_never_replaces_one(site):
    keys = site.folder / "keys"
    cli("keygen", "--out", keys)
    before = {file.name: file.read_text() for file in keys.iterdir()}
    assert "never replaced" in cli("keygen", "--out", keys, code=2)
    assert "cannot be a key's name" in cli("keygen", "--out", keys, "--view", "../tablet", code=2)
    assert {file.name: file.read_text() for file in keys.iterdir()} == before
    cli("keygen", "--out", keys, "--view", "tablet")
    tablet = cairn.read_keys(keys / "tablet.key")
    assert (keys / "robot.key").read_text() == (
        f"{before['robot.key']}view {zmq.curve_public(tablet.secret).decode()} tablet\n")
    assert tablet.server == cairn.read_keys(keys / "operator.key").server
    assert {stat.S_IMODE(file.stat().st_mode) for file in keys.iterdir()} == {0o600}

    assert "not the robot's" in cli("status", "--connect", site.control, "--key", keys / "robot.key", code=2)
    (keys / "cut.key").write_bytes(b"# A comment\r\nsecret " + tablet.secret[:-1])
    refusal = cli("status", "--connect", site.control, "--key", keys / "cut.key", code=2)
    assert "line 2" in refusal and tablet.secret[:-1].decode() not in refusal


def ask(dealer, parts):
    dealer.send_multipart(parts)
    topic, payload = dealer.recv_multipart()
    assert topic == b"reply"
    return wire.Reply.FromString(payload)


def test_oversized_truncated_and_random_requests_do_no_harm(site, connect):
    daemon = site.daemon(flags=["--control", ANY_PORT])
    endpoint = daemon.says(r"requests on (tcp\S+)\n")
    control = cairn.Control(site.control, timeout_s=PATIENCE_S)
    eventually(lambda: control.status().nodes > 0)
    dice = random.Random(1)
    whole = wire.Request(put_marker={"id": "a", "kind": 1, "label": "text", "in_map": {"position": {"x": 1}}})
    whole = whole.SerializeToString()
    bad = [[b"request", whole[:size]] for size in range(len(whole))]
    bad += [[b"request", dice.randbytes(dice.randrange(4096))] for _ in range(2000)]
    bad += [[whole], [b"request", whole, b""], [b"reply", whole], [b"request"] * 100]
    bad += [[b"request", whole.replace(b"text", b"\xff" * 4)]]
    for first in range(0, len(bad), 30):  # So few on a connection that each is read, and none is only "busy".
        dealer = connect(zmq.DEALER, endpoint)
        assert {ask(dealer, parts).outcome for parts in bad[first:first + 30]} == {wire.OUTCOME_INVALID}
    for _ in range(200):
        dealer.send_multipart([b"ack", dice.randbytes(2)])

    for size in (4097, 1 << 24):
        dealer = connect(zmq.DEALER, endpoint)
        events = dealer.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        dealer.send_multipart([b"request", bytes(size)])
        assert events.poll(1000 * PATIENCE_S)
        dealer.disable_monitor()
    for _ in range(50):
        with socket.create_connection(("127.0.0.1", int(endpoint.rpartition(":")[2]))) as raw:
            raw.sendall(dice.randbytes(500))

    tracked = control.status().frames_tracked
    eventually(lambda: control.status().frames_tracked > tracked)
    assert control.mark("note", wire.MapPoint()).number == 1
    daemon.stop()
    assert json.loads((site.mission / "summary.json").read_text())["frames_dropped"] == 0
    assert len(daemon.log.splitlines()) < 20


def test_a_client_that_asks_too_often_is_told_so_and_others_are_served(site, connect):
    site.daemon()
    cairn.Control(site.control, timeout_s=PATIENCE_S).status()
    greedy = connect(zmq.DEALER, site.control)
    eventually(lambda: "at most 20 a second" in [ask(greedy, [b"request", STATUS]) for _ in range(50)][-1].error)
    reply = ask(connect(zmq.REQ, site.control), [b"request", STATUS])
    assert (reply.id, reply.outcome) == (7, wire.OUTCOME_OK)


def test_a_request_that_no_one_answers_times_out(site):
    assert "does not reply" in cli("status", "--connect", site.control, "--timeout", 0.2, code=1)
    with pytest.raises(cairn.NoReply):
        cairn.Control(site.control, timeout_s=0.2).status()
