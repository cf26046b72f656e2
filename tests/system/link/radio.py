"""Two network namespaces, joined only by a made-up radio. It needs root, and no netem."""
import fcntl
import itertools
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


_COUNT = itertools.count()


class Radio:
    """Each way, whole IP packets take their time at `kbit`, are lost at random, and arrive `delay_s` later.

    With `burst_s`, the same share is lost in fades of that mean length, which take both ways at once. It shares its
    base with the radio that it is `beside`. With `meddle`, each packet may be followed by others.
    """

    def __init__(self, kbit, loss, delay_s, congestion_control, burst_s=0, seed=1, beside=None):
        self.is_out = False
        self.sent_bytes = [0, 0]  # By each end, lost or not.
        self._bytes_per_s, self._loss, self._delay_s = kbit * 125, loss, delay_s
        self._burst_s, self._dice = burst_s, random.Random(seed)
        self._is_faded, self._turns_at = False, time.monotonic()
        number = next(_COUNT)
        devices = [f"cn{os.getpid()}{end}{number}" for end in "rb"]
        self._base = beside._base if beside else devices[1]
        self._names = devices[:1] if beside else devices
        self._devices = []
        self._is_closing = False
        self.meddle = lambda packet: []
        net = 4 * (number % 60) if beside else 0
        self.robot_address = f"192.0.2.{net + 1}"
        for name in self._names:
            subprocess.run(["ip", "netns", "add", name], check=True)
        for host, (device, name) in enumerate(zip(devices, [devices[0], self._base]), net + 1):
            self._devices.append(os.open("/dev/net/tun", os.O_RDWR))
            fcntl.ioctl(self._devices[-1], TUNSETIFF, struct.pack("16sH22x", device.encode(), IFF_TUN_NO_PI))
            subprocess.run(["ip", "link", "set", device, "netns", name], check=True)
            for command in (f"address add 192.0.2.{host}/32 dev {device}", f"link set {device} up", "link set lo up",
                            f"route add 192.0.2.{net}/30 dev {device} congctl {congestion_control}"):
                subprocess.run(["ip", "-n", name, *command.split()], check=True)
        self.on_robot, self.at_base = (["ip", "netns", "exec", name] for name in (devices[0], self._base))
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def _is_lost(self, at):
        if not self._burst_s:
            return self._dice.random() < self._loss
        while self._turns_at < at:
            self._is_faded = not self._is_faded
            self._turns_at += self._dice.expovariate(1 / self._burst_s) * (1 if self._is_faded else 1 / self._loss - 1)
        return self._is_faded

    def _carry(self):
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
                        if not self.is_out and not self._is_lost(now):
                            due_at = free_at[end] + self._delay_s
                            packets.extend((due_at, one) for one in [packet, *self.meddle(packet)])
                while packets and packets[0][0] <= now:
                    os.write(self._devices[1 - end], packets.popleft()[1])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._is_closing = True
        self._thread.join()
        for device in self._devices:
            os.close(device)
        for name in self._names:
            subprocess.run(["ip", "netns", "delete", name], check=True)
