import json

import cairn
import pytest
import zmq
from cairn.v1 import control_pb2 as wire

ANY_PORT = "tcp://127.0.0.1:*"
FRAMES = 1200
WARM_UP = 600


@pytest.mark.slow
def test_fifty_subscribers_and_fifty_followers_with_ten_of_each_stalled(site, connect):
    """The robot halts from frame 420 on, so that what then grows is not its map."""
    daemon = site.daemon("sim.feature_level=false", "publish.status_hz=50",
                         flags=["--publish", ANY_PORT, "--control", ANY_PORT])
    publish, control = daemon.says(r"publishing on (tcp\S+)\n"), daemon.says(r"requests on (tcp\S+)\n")
    stalled = [connect(zmq.SUB, publish, rcvhwm=1, rcvbuf=4096, subscribe=b"") for _ in range(10)]
    for _ in range(10):
        connect(zmq.DEALER, control, rcvhwm=1, rcvbuf=4096).send_multipart(
            [b"request", wire.Request(follow={}).SerializeToString()])
    healthy = [connect(zmq.SUB, publish, subscribe=b"", rcvhwm=0) for _ in range(40)]
    followers = [cairn.Follower(control, ["pose", "map", "image"]) for _ in range(40)]

    sequences = [[] for _ in healthy]
    followed = [0] * len(followers)
    offered_bytes, warm_mib = 0, None
    while min(map(len, sequences)) < FRAMES:
        for socket, seen in zip(healthy, sequences):
            topic = None
            while topic != b"pose":
                topic, payload = socket.recv_multipart()
                offered_bytes += len(payload) if warm_mib and socket is healthy[0] else 0
            seen.append(cairn.Pose.FromString(payload).header.sequence)
        for index, follower in enumerate(followers):
            while update := follower.receive(0):
                followed[index] = update.message.header.sequence if update.topic == "pose" else followed[index]
        if len(sequences[0]) == WARM_UP:
            warm_mib = daemon.memory_mib()
    growth_mib = daemon.memory_mib() - warm_mib
    daemon.stop()

    summary = json.loads((site.mission / "summary.json").read_text())
    kept = 0
    while stalled[0].poll(500):
        kept += stalled[0].recv_multipart()[0] == b"pose"
    print(f"{summary['frames']} frames, {summary['frames_dropped']} dropped; {warm_mib:.0f} MiB, "
          f"then {growth_mib:+.1f} while each was offered {offered_bytes / 2**20:.1f} MiB; {kept} poses were kept")
    assert summary["frames_dropped"] == 0
    assert all(seen == list(range(seen[0], seen[0] + FRAMES)) for seen in sequences)
    assert min(followed) > WARM_UP
    # Subscribers share each message, so to keep all for the stalled ones would cost what one was offered.
    assert kept < 100
    assert growth_mib < offered_bytes / 2**20
