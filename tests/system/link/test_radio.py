"""Ages and rates are the benchmark's business: see radio_trial.py."""
import os
import random
import struct

import cairn
import pytest

from programs import BIN, PATIENCE_S, cli, eventually
from radio import ADDRESSES, Radio
from radio_trial import record_drive, run_trial

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="network namespaces need root")


def test_an_address_beyond_loopback_needs_keys(site):
    with Radio(128, 0, 0, "cubic") as radio:
        for address in (ADDRESSES[0], "*", "0.0.0.0", "[::]"):
            refused = site.start(*radio.on_robot, *site.daemon_command(flags=["--control", f"tcp://{address}:7621"]))
            assert refused.process.wait(PATIENCE_S) == 2
            assert "needs keys" in refused.log


def start_relay(site, radio, key):
    return site.start(*radio.at_base, BIN / "cairn", "relay", "--connect", f"tcp://{ADDRESSES[0]}:7621", "--key", key,
                      "--control", f"ipc://{site.folder}/relay")


def test_datagrams_give_nothing_to_replays_damage_or_an_unlisted_key(site):
    cli("keygen", "--out", site.folder / "keys")
    robot_key = site.folder / "keys/robot.key"
    datagrams, dice = [], random.Random(1)

    def meddle(packet):
        """Each datagram again, an old one, and one with a bit flipped and no UDP checksum to tell."""
        if packet[0] >> 4 != 4 or packet[9] != 17:
            return []
        datagrams.append(packet)
        damaged = bytearray(packet)
        struct.pack_into("H", damaged, 26, 0)
        damaged[dice.randrange(28, len(packet))] ^= 1 << dice.randrange(8)
        return [packet, bytes(damaged), dice.choice([old for old in datagrams if old[12:20] == packet[12:20]])]

    with Radio(1000, 0.1, 0.01, "cubic") as radio:
        radio.meddle = meddle
        site.daemon(f"security.key_file={robot_key}", "link.bandwidth_kbit=500", wrapper=radio.on_robot,
                    flags=["--control", f"tcp://{ADDRESSES[0]}:7621"])
        with cairn.Subscriber(site.publish, ["pose"]) as robot:
            relay = start_relay(site, radio, site.folder / "keys/operator.key")
            relay.says("in datagrams")
            with cairn.Follower(f"ipc://{site.folder}/relay", ["pose"]) as base:
                base.receive()
                sequences, made = [], robot.receive()
                while len(sequences) < 60:
                    pose = base.receive().message
                    while made.header.sequence < pose.header.sequence:
                        made = robot.receive()
                    if made.header.sequence == pose.header.sequence:
                        assert pose.map == made.map and pose.covariance == pytest.approx(made.covariance, rel=1e-6)
                        sequences.append(pose.header.sequence)
        assert sequences == sorted(set(sequences))

        robot_key.write_text("".join(line for line in robot_key.open() if "operator" not in line))
        assert relay.process.wait(PATIENCE_S) == 2 and "not on the robot's list" in relay.log
        datagrams.clear()
        assert start_relay(site, radio, site.folder / "keys/operator.key").process.wait(PATIENCE_S) == 2
        assert not datagrams


def test_a_radio_that_blocks_datagrams_is_followed_by_tcp(site):
    cli("keygen", "--out", site.folder / "keys")
    with Radio(1000, 0, 0.01, "cubic") as radio:
        site.start(*radio.on_robot, "/usr/bin/python3", "-u", "-c", "import socket, time; s = socket.socket(type=2); "
                   "s.bind(('', 7621)); print('taken'); time.sleep(999)").says("taken")
        daemon = site.daemon(f"security.key_file={site.folder}/keys/robot.key", wrapper=radio.on_robot,
                             flags=["--control", f"tcp://{ADDRESSES[0]}:7621"])
        start_relay(site, radio, site.folder / "keys/operator.key")
        with cairn.Follower(f"ipc://{site.folder}/relay", ["pose"]) as base:
            assert eventually(lambda: base.receive(1)).topic == "pose"
        daemon.says("UDP port 7621 cannot be had")


@pytest.mark.slow
def test_the_map_is_whole_again_after_an_outage_of_a_minute(site):
    record_drive(site.folder / "drive")
    result = run_trial(site, site.folder / "drive", kbit=128, loss=0.05, bandwidth_kbit=96)
    print(result)
    assert set(result["per_s"]) >= {"pose", "status", "map", "image"}
    assert result["tiles_lacking"] > 0
    assert "identical_after_s" in result
    assert result["tiles_fetched_again"] == 0
