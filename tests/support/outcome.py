"""Keeps what a pipeline or a source puts out."""

import re

import numpy as np

from lsl_bridge.status import Status
from lsl_bridge.stream import Block, EventCode


class Outcome:
    """A sink."""

    def __init__(self):
        self.description, self.blocks, self.markers = None, [], []
        self.status = Status()
        self.is_closed = False

    def open(self, description):
        self.description = description

    def write(self, block):
        self.blocks.append(block)

    def mark(self, marker):
        self.markers.append(marker)

    def close(self):
        self.is_closed = True

    def add(self, items):
        for item in items:
            (self.blocks if isinstance(item, Block) else self.markers).append(item)

    @property
    def values(self):
        return np.concatenate([block.microvolts for block in self.blocks])

    @property
    def stamps(self):
        return np.concatenate([block.timestamps for block in self.blocks])

    @property
    def rows(self):
        return np.concatenate([block.first_row + np.arange(len(block.timestamps)) for block in self.blocks])

    @property
    def received(self):
        """A mask of the rows that were not filled in."""
        return np.concatenate([np.full(len(block.timestamps), not block.filled) for block in self.blocks])

    @property
    def gaps(self):
        """The first row and the length of each."""
        labels = (marker.label for marker in self.markers if marker.code == EventCode.GAP)
        found = (re.fullmatch(r"BAD_gap samples=(\d+) seconds=\S+ row=(\d+).*", label) for label in labels)
        return [(int(match[2]), int(match[1])) for match in found]

    @property
    def labels(self):
        return [marker.label for marker in self.markers]


def decode_all(pipeline, arrivals):
    outcome = Outcome()
    for data, arrival in arrivals:
        outcome.add(pipeline.feed(data, arrival))
    outcome.add(pipeline.finish())
    pipeline.report(outcome.status)
    return outcome


def error_about_median(stamps, truth):
    """The 99th percentile, in seconds."""
    error = stamps - truth
    return np.percentile(np.abs(error - np.median(error)), 99)
