"""Speed commands for the simulator's robot. Cairn commands no real motor."""
import zmq

from cairn.v1.input_pb2 import DriveInput


class Driver:
    """For cairnd with `sim.driven`, on this machine. The robot stops half a second after the last command."""

    def __init__(self, endpoint: str = "ipc://@cairn/input") -> None:
        self._socket = zmq.Context.instance().socket(zmq.PUB)
        self._socket.set(zmq.LINGER, 0)
        self._socket.connect(endpoint)

    def drive(self, speed: float, yaw_rate: float) -> None:
        """m/s forward, and rad/s to the left."""
        self._socket.send_multipart([b"drive", DriveInput(speed=speed, yaw_rate=yaw_rate).SerializeToString()])

    def close(self) -> None:
        self._socket.close()
