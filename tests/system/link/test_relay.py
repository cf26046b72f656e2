import cairn
import pytest
from cairn.v1 import control_pb2 as wire

from programs import BIN, PATIENCE_S, cli, eventually
from test_security import ANY_PORT, KeyedRobot


def start_relay(site, *flags):
    endpoints = f"ipc://{site.folder}/relay-publish", f"ipc://{site.folder}/relay-control"
    site.start(BIN / "cairn", "relay", "--publish", endpoints[0], "--control", endpoints[1], *flags).says("is up")
    return endpoints


def test_many_operators_share_one_copy_and_their_commands_reach_the_robot(site):
    robot = KeyedRobot(site)
    publish, control = start_relay(site, "--connect", robot.control, "--key", robot.keys / "operator.key")
    followers = [cairn.Follower(control, ["markers"]) for _ in range(5)]
    assert cairn.Control(control, timeout_s=PATIENCE_S).mark("victim", wire.MapPoint(), "here").number == 1
    for follower in followers:
        eventually(lambda: [marker.label for marker in follower.receive(PATIENCE_S).message.markers] == ["here"])
    late = cairn.Subscriber(publish, ["markers"])
    assert late.receive(PATIENCE_S).markers[0].label == "here"
    eventually(lambda: robot.local.status().link.followers == 1)


def test_a_relay_with_a_viewing_key_passes_no_command(site):
    robot = KeyedRobot(site)
    _, control = start_relay(site, "--connect", robot.control, "--key", robot.keys / "viewer.key")
    assert "only for viewing" in cli("ctl", "mark", "note", "--connect", control, "--timeout", PATIENCE_S, code=2)


def test_a_dead_and_a_restarted_daemon_are_noticed_behind_a_relay(site):
    daemon = site.daemon()
    _, control = start_relay(site, "--connect", site.control, "--control", ANY_PORT)
    follower = cairn.Follower(control, ["pose"])
    first = follower.receive(PATIENCE_S)
    assert first.is_fresh_start and not follower.receive(PATIENCE_S).is_fresh_start
    daemon.kill()
    site.programs[1].says("is lost")
    client = cairn.Control(control, timeout_s=PATIENCE_S)
    assert client.ask(wire.Request(status={})).silence_ms > 4000
    with pytest.raises(cairn.Refused) as refusal:
        client.mark("note", wire.MapPoint())
    assert refusal.value.outcome == wire.OUTCOME_UNAVAILABLE

    site.daemon()
    restart = next(update for update in iter(lambda: follower.receive(PATIENCE_S), None) if update.is_fresh_start)
    assert restart.message.header.mission_id == first.message.header.mission_id
    assert restart.message.header.run == 1
