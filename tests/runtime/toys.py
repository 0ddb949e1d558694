"""Blocks that know nothing of radio."""

import os
from dataclasses import replace

import numpy as np

from bemrx import Block, Buffer, Flowgraph


class Count(Block):
    waits = False

    def __init__(self, stop, size=3):
        self.stop, self.size = stop, size

    def generate(self):
        for n in range(self.stop):
            yield Buffer("numbers", n, arrays={"x": np.full(self.size, n), "none": np.empty((0, 2))})


class SquareOdd(Block):
    def process(self, buffer):
        if buffer.sequence % 2:
            yield replace(buffer, arrays={"x": buffer.arrays["x"] ** 2}, tags={"process": os.getpid()})


class Delay(Block):
    def start(self):
        self.held = ()

    def process(self, buffer):
        released, self.held = self.held, [buffer]
        return released

    def finish(self):
        return self.held


class Collect(Block):
    def start(self):
        self.values, self.processes = [], set()

    def process(self, buffer):
        self.values.append(int(buffer.arrays["x"][0]))
        self.processes.add(buffer.tags.get("process"))

    def result(self):
        return self.values, self.processes


def run(*blocks, inline=False):
    graph = Flowgraph()
    graph.connect(*blocks)
    return graph.run(inline)
