"""Describe what is public as plain data, and tell what a later description has lost.

As a script, this prints the description of whichever cosim it imports, without the HTTP API.
"""

import inspect
import json
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import fmpy
import msgspec
import typer

MODULES = (
    "cosim",
    "controllers",
    "controllers.fuzzy",
    "controllers.design.linear",
    "fmus",
    "fmus.maths",
)
MEMBERS = {
    "Result": "time metrics checks passed status warnings units scenario to_pandas save plot "
    "__getitem__ __iter__",
    "Simulation": "step get set time finished result close __enter__ __exit__",
    "Model": "transfer_matrix",
    "Controller": "inputs outputs data_files setup update save_state restore_state",
    "FuzzySystem": "__call__ evaluate weights",
    "TransferMatrix": "from_control to_control parameters",
    "Plant": "time_unit tolerance data_files validate",
}
"""What the release's manual describes of each class, besides the fields of its constructor."""
ONLY_RETURNED = ("Result", "FuzzySystem")
"""Users get these from functions, so their constructors are private."""
TAKES = "it takes"
"""The table of arguments, options or keys that users give. Nothing in it may become required."""


def losses(released, today, place=""):
    """Each way in which today's description is no compatible superset of the release's."""
    found = []
    for key, old in released.items():
        here, new = f"{place}/{key}", today.get(key)
        if key == "required" and old is True:
            continue
        if key not in today:
            found.append(f"{here} is gone")
        elif isinstance(old, dict):
            found += losses(old, new, here)
            if key == TAKES:
                demanded = (name for name in new if new[name].get("required"))
                newly = (name for name in demanded if not old.get(name, {}).get("required"))
                found += [f"{here}/{name} has become required" for name in newly]
        elif isinstance(old, list):
            found += [f"{here} has lost {item!r}" for item in old if item not in new]
        elif new != old:
            found.append(f"{here} was {old!r}, and is {new!r}")
    return found


def python_names():
    modules = {name: import_module(name) for name in MODULES}
    return {
        f"{home}.{name}": _object(name, getattr(module, name))
        for home, module in modules.items()
        for name in module.__all__
    }


def _object(name, value):
    if not inspect.isclass(value):
        return _signature(value)
    facts = {} if name in ONLY_RETURNED else _signature(value)
    bases = [base.__name__ for base in value.__mro__]
    facts["bases"] = [base for base in bases if base in ("Exception", "CosimError", "Mapping")]
    members = (member for member in MEMBERS.get(name, "").split() if hasattr(value, member))
    facts["members"] = {member: _signature(getattr(value, member)) for member in members}
    return facts


def _signature(value):
    try:
        signature = inspect.signature(value)
    except (TypeError, ValueError):
        return {"callable": callable(value)}
    parameters = {}
    for position, parameter in enumerate(signature.parameters.values()):
        kind, name, facts = parameter.kind, parameter.name, {}
        if kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            name = "*" if kind == parameter.VAR_POSITIONAL else "**"
        elif parameter.default is parameter.empty:
            facts["required"] = True
        elif parameter.default is None or isinstance(parameter.default, int | float | str | tuple):
            facts["default"] = repr(parameter.default)
        if kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            facts["position"] = position
        if kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            facts["by_name"] = True
        parameters[name] = facts
    return {"callable": True, TAKES: parameters}


def commands():
    import cosim.cli
    from cosim.cli.commands import app

    # Some modules add their command when they are imported.
    for module in pkgutil.iter_modules(cosim.cli.__path__):
        import_module(f"cosim.cli.{module.name}")
    group = typer.main.get_command(app)
    found = {"": group, **group.commands}
    return {f"cosim {name}".strip(): _command(command) for name, command in found.items()}


def _command(command):
    parameters, position = {}, 0
    for parameter in command.params:
        facts = {"values": parameter.nargs}
        if parameter.required:
            facts["required"] = True
        elif parameter.default is not None:
            facts["default"] = str(parameter.default)
        if parameter.multiple:
            facts["repeats"] = True
        usage, _ = parameter.get_help_record(typer.Context(command)) or ("", "")
        if choices := re.search(r"[\w-]+(\|[\w-]+)+", usage):
            facts["choices"] = choices[0].split("|")
        if parameter.param_type_name == "argument":
            position += 1
            parameters[f"argument {position}"] = facts
        else:
            facts["values"] *= not parameter.is_flag
            parameters |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], facts)
    return {TAKES: parameters}


def file_keys():
    """The keys of scenarios and of model files, as the files spell them."""
    import cosim

    _, tables = msgspec.json.schema_components([cosim.Scenario, cosim.Model])
    return {name: {TAKES: _properties(table)} for name, table in tables.items()}


def routes(openapi):
    found = {}
    for path, methods in openapi["paths"].items():
        for method, route in methods.items():
            parameters = {
                f"{given['in']} {given['name']}": _given(given["schema"], given.get("required"))
                for given in route.get("parameters", [])
            }
            body = route.get("requestBody", {})
            for kind, content in body.get("content", {}).items():
                parameters[f"body {kind}"] = _given(content["schema"], body.get("required"))
            answers = [
                " ".join([status, kind, *_types(content.get("schema", {}))]).strip()
                for status, answer in route["responses"].items()
                for kind, content in (answer.get("content") or {"": {}}).items()
            ]
            found[f"{method.upper()} {path}"] = {TAKES: parameters, "answers": answers}
    return found


def schemas(openapi):
    """A request's keys may become optional. An answer's fields must keep their types, and stay."""
    tables = openapi["components"]["schemas"]
    methods = openapi["paths"].values()
    asked = json.dumps([route.get("requestBody") for each in methods for route in each.values()])
    for _ in tables:
        asked += json.dumps([table for name, table in tables.items() if f'/{name}"' in asked])
    found = {}
    for name, table in tables.items():
        keys = _properties(table)
        if f'/{name}"' in asked:
            found[name] = {TAKES: keys}
            continue
        for facts in keys.values():
            facts["types"] = " | ".join(facts["types"])
            if facts.pop("required", False):
                facts["always"] = True
        found[name] = {"fields": keys}
    return found


def _properties(table):
    required = table.get("required", [])
    return {key: _given(value, key in required) for key, value in table["properties"].items()}


def _given(schema, is_required):
    facts = {"types": _types(schema)}
    options = (option.get("items") or option for option in schema.get("anyOf", [schema]))
    if choices := [choice for option in options for choice in option.get("enum", [])]:
        facts["choices"] = choices
    if is_required:
        facts["required"] = True
    elif schema.get("default") is not None:
        facts["default"] = json.dumps(schema["default"])
    return facts


def _types(schema):
    if "$ref" in schema:
        return [schema["$ref"].rpartition("/")[2]]
    if "anyOf" in schema:
        return sorted({name for option in schema["anyOf"] for name in _types(option)})
    kind = schema.get("type", "string" if "enum" in schema else "any")
    inner = schema.get("items") or schema.get("additionalProperties")
    return [f"{kind} of {name}" for name in _types(inner)] if isinstance(inner, dict) else [kind]


def plants():
    from fmus import Parameter, Plant
    from fmus.models import PLANTS
    from fmus.plant import declarations
    from orchestrator.planning.plants import build_plant, locate_plant
    from orchestrator.user_code import load_class

    found = {}
    for name in PLANTS:
        facts = {
            "declared": list(declarations(load_class(*locate_plant(name), Plant, []), Parameter))
        }
        description = fmpy.read_model_description(build_plant(name, {}, Path.cwd(), ())[0])
        for variable in description.modelVariables:
            described = f"{variable.name} {variable.unit or ''}".strip()
            facts.setdefault(variable.causality, []).append(described)
        found[name] = facts
    return found


def laws():
    from controllers.base import REQUIRED, parameter_defaults
    from controllers.laws import CONTROLLERS

    found = {}
    for name in CONTROLLERS:
        law = _law(name)
        parameters = {
            key: {"required": True} if value is REQUIRED else {"default": repr(value)}
            for key, value in parameter_defaults(law).items()
        }
        found[name] = {TAKES: parameters, **_ports(law)}
    return found


def _law(name):
    from controllers import Controller
    from orchestrator.planning.models import locate_controller
    from orchestrator.user_code import load_class

    return load_class(*locate_controller(name), Controller, [])


def _ports(law):
    ports = {"inputs": law.inputs, "outputs": law.outputs}
    return {role: list(names) for role, names in ports.items() if isinstance(names, list | tuple)}


def studies():
    """A law's ports may follow from its parameters, so they are listed for each component too."""
    from controllers.base import create
    from cosim.sources import read_scenario
    from cosim.studies import studies

    found = {}
    for name in studies():
        scenario, reader = read_scenario(name)
        components = {}
        for key, component in scenario.components.items():
            components[key] = {"model": component.controller or component.plant}
            if component.controller:
                law = create(_law(component.controller), component.parameters)
                if _ports(law) != _ports(type(law)):
                    components[key] |= _ports(law)
        metrics, cases = list(scenario.metrics), list(reader.cases)
        found[name] = {"components": components, "metrics": metrics, "cases": cases}
    return found


def other_names():
    from controllers.fuzzy.reading import bundled_systems
    from cosim.reproduction.papers import PAPERS

    return {"fuzzy systems": sorted(bundled_systems()), "papers": list(PAPERS)}


OF_THE_CODE = (python_names, commands, file_keys, plants, laws, studies, other_names)
OF_THE_SERVICE = (routes, schemas)

if __name__ == "__main__":
    print(json.dumps({part.__name__: part() for part in OF_THE_CODE}))
