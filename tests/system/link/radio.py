"""Two network namespaces, joined only by a made-up radio. It needs root, and no netem."""
import fcntl
import os
import random
import select
import struct
import subprocess
import threading
import time
from collections import deque

TUNSETIFF = 0x400454CA
IFF_TUN_NO_PI = 0x1001
ADDRESSES = "192.0.2.1", "192.0.2.2"  # Of the robot and the base, from the range that is kept for examples.
QUEUE_S = 2  # What the radio holds before it drops packets. Real ones are as bloated.


class Radio:
    """Each way, whole IP packets take their time at `kbit`, are lost at random, and arrive `delay_s` later."""

    def __init__(self, kbit, loss, delay_s, congestion_control):
        self.is_out = False
        self.sent_bytes = [0, 0]  # By each end, lost or not.
        self._bytes_per_s, self._loss, self._delay_s = kbit * 125, loss, delay_s
        self._names = [f"cairn{os.getpid()}{end}" for end in "rb"]
        self._devices = []
        self._is_closing = False
        for name, address in zip(self._names, ADDRESSES):
            subprocess.run(["ip", "netns", "add", name], check=True)
            self._devices.append(os.open("/dev/net/tun", os.O_RDWR))
            fcntl.ioctl(self._devices[-1], TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN_NO_PI))
            subprocess.run(["ip", "link", "set", name, "netns", name], check=True)
            for command in (f"address add {address}/32 dev {name}", f"link set {name} up", "link set lo up",
                            f"route add 192.0.2.0/30 dev {name} congctl {congestion_control}"):
                subprocess.run(["ip", "-n", name, *command.split()], check=True)
        self.on_robot, self.at_base = (["ip", "netns", "exec", name] for name in self._names)
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def _carry(self):
        dice = random.Random(1)
        free_at = [0.0, 0.0]
        in_the_air = [deque(), deque()]
        while not self._is_closing:
            next_due = min((packets[0][0] for packets in in_the_air if packets), default=time.monotonic() + 0.1)
            readable = select.select(self._devices, [], [], max(next_due - time.monotonic(), 0))[0]
            now = time.monotonic()
            for end, packets in enumerate(in_the_air):
                if self._devices[end] in readable:
                    packet = os.read(self._devices[end], 2000)
                    self.sent_bytes[end] += len(packet)
                    if free_at[end] < now + QUEUE_S:
                        free_at[end] = max(free_at[end], now) + len(packet) / self._bytes_per_s
                        if not self.is_out and dice.random() >= self._loss:
                            packets.append((free_at[end] + self._delay_s, packet))
                while packets and packets[0][0] <= now:
                    os.write(self._devices[1 - end], packets.popleft()[1])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._is_closing = True
        self._thread.join()
        for name, device in zip(self._names, self._devices):
            os.close(device)
            subprocess.run(["ip", "netns", "delete", name], check=True)
