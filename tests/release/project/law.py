import random
from collections import deque

import numpy as np
from limits import limited

from controllers import Controller


class Pump(Controller):
    """PI control, with a memory of each kind that a checkpoint saves unasked."""

    inputs = ("setpoint", "measurement")
    outputs = ("output",)

    gain: float = 0.5
    reset_time: float = 20.0

    def setup(self):
        self.integral = 0.1
        self.recent = deque(maxlen=3)
        self.moves = np.zeros(2)
        self.counts = {"samples": 0}
        self.dither = random.Random(1)

    def update(self, t, dt, setpoint, measurement):
        self.recent.append(measurement)
        self.counts["samples"] += 1
        error = setpoint - (self.recent[0] + self.recent[-1]) / 2
        self.integral = limited(self.integral + self.gain * error * dt / self.reset_time)
        self.moves[self.counts["samples"] % 2] = self.gain * error + self.integral
        return limited(float(self.moves.mean()) + 0.001 * self.dither.random())


class Counter(Controller):
    """Its state cannot be saved, so it is replayed."""

    inputs = ("u",)
    outputs = ("y",)

    def setup(self):
        self.numbers = iter(range(10**6))

    def update(self, t, dt, u):
        return next(self.numbers) * u


class Total(Controller):
    """It saves its state itself."""

    inputs = ("u",)
    outputs = ("y",)

    gain: float = 1.0

    def setup(self):
        self.total = 0.0

    def update(self, t, dt, u):
        self.total += self.gain * u * dt
        return self.total

    def save_state(self):
        return [self.total]

    def restore_state(self, state):
        (self.total,) = state
