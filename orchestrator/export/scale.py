"""A connection's gain and offset as a plant, for a tool that ignores linear transformations."""

from fmus import Input, Parameter, Plant, output


class Scale(Plant):
    """Multiplies a signal by a gain, and adds an offset."""

    u = Input(0.0)
    gain = Parameter(1.0)
    offset = Parameter(0.0)

    @output()
    def y(self, u: float) -> float:
        return self.gain * u + self.offset
