"""What a robot's computer does to a daemon: it starves a thread, stalls the disk, loses power, and keeps a watchdog."""
import ctypes
import os
import socket
from contextlib import contextmanager
from pathlib import Path

from programs import BIN

PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT = 17, 0x4206, 0x4207
WAIT_FOR_THREADS = 0x40000000


@contextmanager
def starved(program, stage):
    """Stops one thread of a child, and no other."""
    thread = next(int(task.name) for task in Path(f"/proc/{program.process.pid}/task").iterdir()
                  if (task / "comm").read_text() == f"cairn-{stage}\n")
    libc = ctypes.CDLL(None, use_errno=True)
    for request in (PTRACE_SEIZE, PTRACE_INTERRUPT):
        assert libc.ptrace(request, thread, None, None) == 0, os.strerror(ctypes.get_errno())
    os.waitpid(thread, WAIT_FOR_THREADS)
    try:
        yield
    finally:
        libc.ptrace(PTRACE_DETACH, thread, None, None)


class Disk:
    """See tests/stand_in/disk.cpp."""

    def __init__(self, site, remembers=False):
        self.folder = site.folder / "disk"
        self.folder.mkdir()
        if remembers:
            (self.folder / "remember").touch()
        self.wrapper = ["env", f"LD_PRELOAD={BIN}/../stand_in/libdisk_stand_in.so", f"CAIRN_DISK={self.folder}"]

    @contextmanager
    def stalled(self):
        (self.folder / "stall").touch()
        try:
            yield
        finally:
            (self.folder / "stall").unlink()

    def forget_what_was_not_synced(self, folder):
        for file in filter(Path.is_file, folder.iterdir()):
            synced = self.folder / str(file.stat().st_ino)
            file.write_bytes(synced.read_bytes() if synced.exists() else b"")


class Watchdog:
    """Plays systemd's part, with a timeout of 2 s."""

    def __init__(self, site):
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(str(site.folder / "notify"))
        self.socket.setblocking(False)
        self.wrapper = ["env", f"NOTIFY_SOCKET={site.folder}/notify", "WATCHDOG_USEC=2000000"]

    def meals(self):
        """Since the last call."""
        count = 0
        try:
            while True:
                count += self.socket.recv(4096) == b"WATCHDOG=1"
        except BlockingIOError:
            return count
