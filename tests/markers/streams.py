from lsl_bridge.stream import Marker
from tests.support.live import Listener


class MarkerStreams:
    """Reads both marker streams, and checks that they agree on every stamp."""

    def __init__(self, name):
        self.labels, self.codes = Listener(f"{name}-markers"), Listener(f"{name}-codes")

    def wait_for(self, count):
        (labels, stamps), (codes, code_stamps) = self.labels.wait_for(count), self.codes.wait_for(count)
        assert list(stamps) == list(code_stamps)
        return list(map(Marker, labels[:, 0].tolist(), codes[:, 0].tolist(), stamps.tolist()))
