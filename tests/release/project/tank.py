from hydraulics import outflow_at

from fmus import Input, Parameter, Plant, State, delayed, derivative, output, switch, variable
from fmus.maths import require, where


class Tank(Plant):
    """A tank with a long supply pipe, an overflow and a distant gauge."""

    area = Parameter(2.0, "m2", above=0)
    orifice = Parameter(0.1, description="Outflow at a level of 1 m")
    transport_time = Parameter(1.25, "s", minimum=0)

    inflow = Input(0.1, "m3/s")
    level = State(1.0, "m", output=True)

    @delayed(transport_time, "m3/s")
    def arriving(self, inflow):
        return inflow

    @delayed(0.75, "m", output=True)
    def gauge(self, level):
        return level

    @switch
    def is_full(self, level):
        return level - 1.4

    @variable("m3/s")
    def spill(self, is_full):
        return where(is_full, 0.002, 0.0)

    @output("m3/s")
    def outflow(self, level):
        require(level > 0, "The tank ran dry.")
        return outflow_at(level, self.orifice)

    @derivative(level)
    def mass_balance(self, arriving, outflow, spill):
        return (arriving - outflow - spill) / self.area
