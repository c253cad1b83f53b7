"""The driver for a stand-in's cameras."""

import zmq

import cell
from cell import Fault
from cell.interfaces import CameraDriver, DeviceContext
from cell.model import Frame

PORT = 30100
_SECONDS = 4.0


class StandinCamera(CameraDriver):
    def __init__(self, context: DeviceContext) -> None:
        self._name, self._address = context.name, f"tcp://{context.settings['host']}:{PORT}"

    def capture(self) -> Frame:
        with zmq.Context() as context, context.socket(zmq.REQ) as link:
            link.linger = 0
            link.connect(self._address)
            link.send_string(self._name)
            if not link.poll(int(_SECONDS * 1000)) or len(frames := link.recv_multipart()) < 2:
                raise Fault(f"camera '{self._name}' is not at {self._address}; is `cell standin` running?")
        return cell.unpack_body(frames, Frame)
