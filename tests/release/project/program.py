"""A user's program, written against the release's manual. It writes to `out`, and prints JSON."""

import json
from pathlib import Path

import control

import cosim
from controllers.design.linear import TransferFunction, TransferMatrix
from controllers.fuzzy import fuzzy_system


def running():
    result = cosim.run("plain.toml", {"components.loop.parameters.kp": 0.4}, out="out/run")
    result.save("out/saved.parquet")
    result.save("out/saved.mat")
    check = result.checks[0]
    return {
        "names": sorted(name for name in result if name.startswith("loop.")),
        "rows": [result.time[-1], result["tank.level"][-1], len(result.to_pandas())],
        "metrics": result.metrics,
        "check": [check.name, check.passed, check.value, check.min, check.max],
        "outcome": [result.status, result.passed, result.warnings, Path(result.folder).name],
        "unit": result.units["tank.level"],
        "gain": result.scenario.components["loop"].parameters["kp"],
        "traces": len(result.plot("tank.level").data),
    }


def failing():
    answers = {}
    try:
        cosim.run("plain.toml", {"time.stpo": 1})
    except cosim.InputError as error:
        answers["refused"] = isinstance(error, cosim.CosimError)
    try:
        cosim.run("plain.toml", {"components.tank.inputs.inflow": -1}, out="out/failed")
    except cosim.RunError as error:
        answers["failed"] = [error.result.status, len(error.result.time)]
    return answers


def stepping():
    heat = cosim.Source(steps=[(0, 0), (5, 100)])
    cell = cosim.Component(plant="soil-cell", inputs={"heat[1]": heat})
    scenario = cosim.Scenario(time=cosim.Time(stop=9, step=1, unit="min"), components={"c": cell})
    with cosim.Simulation(scenario) as simulation:
        times = [simulation.step(count=2), simulation.time]
        while not simulation.finished:
            simulation.set("c.heat[2]", simulation.get("c.heat[1]") / 2)
            simulation.step()
    return {"times": times, "last": simulation.result.to_pandas().iloc[-1].to_dict()}


def comparing():
    other = cosim.run("plain.toml")
    found = cosim.compare("out/run", other.folder, tolerance="1%", signals=["*"])
    other.save("out/baseline.csv")
    cosim.compare("out/run", "out/baseline.csv", out="out/comparison")
    verdicts = {name: signal.verdict for name, signal in found.signals.items()}
    return {"passed": found.passed, "verdicts": verdicts, "window": found.window}


def converging():
    found = cosim.converge("plain.toml", tolerance=0.05, levels=3, out="out/convergence")
    return {"verdict": found.verdict, "passed": found.passed, "step": found.largest.value}


def sweeping():
    vary = {
        "components.loop.parameters.kp": [0.2, 0.4],
        "components.tank.parameters.area": {"uniform": [1, 2]},
    }
    swept = cosim.sweep("plain.toml", vary, samples=2, seed=1, workers=1, out="out/sweep")
    return {
        "rows": swept.rows,
        "outcome": [swept.passed, swept.counts["completed"], swept.ran + swept.kept],
        "more": [len(swept.to_pandas()), swept.warnings, swept.folder.name],
    }


def designing():
    model = cosim.identify("plain.toml", stop=600, step=4, out="out/model.toml")
    tuned = cosim.tune("column.toml", method="blt", period=0.5, run=False, out="out/tuned.toml")
    analysis = cosim.analyze(tuned, out="out/analysis")
    return {
        "model": [model.kind, model.inputs, model.outputs],
        "margin": round(analysis.findings["nyquist"]["gain_margin"], 2),
        "passed": analysis.passed,
        "matrices": cosim.analyze("matrices.toml").findings["lyapunov"]["verdict"],
    }


def linear():
    column = cosim.read_model("column.toml").transfer_matrix
    lag = TransferMatrix.from_control(control.tf(2, [6, 5, 1]), delays=[[0.5]])
    return {
        "gains": column.to_control(pade=3).dcgain().tolist(),
        "parameters": lag.parameters(),
        "delay": TransferFunction([2], [5, 1], 0.5).delay,
    }


def fuzzy():
    names = (
        "sugeno-pi",
        "mamdani-pi",
        "sugeno.toml",
        "mamdani.toml",
        "additive.toml",
        "matlab.fis",
    )
    systems = {name: fuzzy_system(name) for name in names}
    return {
        name: [system(0.3, -0.1), system.evaluate(-0.7, 0.4), system.weights(0.3, -0.1)]
        for name, system in systems.items()
    }


if __name__ == "__main__":
    parts = (running, failing, stepping, comparing, converging, sweeping, designing, linear, fuzzy)
    print(json.dumps({part.__name__: part() for part in parts}, indent=1))
