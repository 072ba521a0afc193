"""Records the public surface of whichever almostsure is on the path.

For a release: `python tests/public_surface.py > tests/releases/COMMIT.json`. A recorded file is never changed.
"""

import ast
import contextlib
import dataclasses
import enum
import importlib
import inspect
import json
import re
import shlex
import textwrap
from pathlib import Path

import click
from click.testing import CliRunner

import almostsure as asu
from almostsure import cli

EXAMPLES = Path(__file__).parent.parent / "examples"
PROTOCOLS = {
    *(f"__{name}__" for name in ("and", "bool", "call", "contains", "getitem", "invert", "iter", "len", "or", "str")),
    "_repr_html_",
    "_repr_svg_",
}
COMMANDS = {
    "check": "check link.pm link.props",
    "check exactly": "check retry.pm 'P>=0.5 [ F \"done\" ]' --exact --statistics",
    "check by state": "check patrol.nm 'filter(print, Pmax=? [ F \"east\" ], place<2)' --exact",
    "check a range": "check buffer.pm 'P=? [ F \"overflow\" ]' --const N=1:2,load=0.4",
    "valuations": "valuations retry.pm 'P>=0.9 [ F<=x \"ack\" ]'",
    "valuations of a range": "valuations buffer.pm 'P>=0.1 [ F<=x \"drained\" ]' --const N=1:2,load=0.4",
    "explain paths": "explain courier.pm 'P<=0.03 [ F \"corrupt\" ]' --kind paths",
    "explain regex": "explain courier.pm 'P<=0.06 [ F \"corrupt\" ]' --kind regex",
    "explain torrents": "explain courier.pm 'P<=0.07 [ F \"corrupt\" ]' --kind torrents",
    "explain recurrent": "explain arbiter.pm 'G(asking -> F served)'",
    "progress": "progress queues.pm 'P=? [ !\"backlog\" U off ]' --max-states 20 --exact",
    "translate": "translate 'F G a' --backend native",
    "compare": "compare 'F a' -C tableau,safra --model coins.pm",
    "valuations of a time": "valuations repair.sm 'P>=0.5 [ F<=x \"standstill\" ]'",
    "distribution": "distribution repair.sm --exact",
    "simulate": "simulate repair.sm --until standstill --seed 1",
}


def packages():
    folders = sorted(path.parent.name for path in Path(asu.__file__).parent.glob("*/__init__.py"))
    return [asu, *(importlib.import_module(f"almostsure.{folder}") for folder in folders)]


def is_public(name):
    return not name.startswith("_")


def own_classes(cls):
    return [each for each in cls.__mro__ if each.__module__.startswith("almostsure")]


def default_text(parameter):
    if parameter.default is parameter.empty:
        return None
    return re.sub(r" at 0x[0-9a-f]+", "", repr(parameter.default))


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, default_text(each)] for each in listed if is_public(each.name)]


def assigned_attributes(cls):
    """What the constructor sets on `self`."""
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(vars(cls)["__init__"])))
    except (KeyError, OSError, TypeError):
        return []
    stores = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    return [node.attr for node in stores if ast.unparse(node.value) == "self"]


def class_surface(name, cls):
    own = own_classes(cls)
    bases = [each.__name__ for each in cls.__mro__[1:-1] if each not in own or each.__name__ in asu.__all__]
    yield name, {"bases": bases}
    if issubclass(cls, enum.Enum):
        # How an enumeration is called is up to the version of Python.
        yield f"{name}()", {"by_python": True}
    elif any({"__init__", "__new__"} & vars(each).keys() for each in own):
        yield f"{name}()", {"parameters": parameters(cls)}
    if issubclass(cls, tuple):
        yield f"{name}._fields", {"fixed": list(cls._fields)}
    members = {member for each in own for member in (*vars(each), *assigned_attributes(each))}
    if dataclasses.is_dataclass(cls):
        members |= {field.name for field in dataclasses.fields(cls)}
    for member in sorted(members):
        value = getattr(cls, member, None)
        if member in PROTOCOLS:
            yield f"{name}.{member}", {}
        elif is_public(member):
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            yield f"{name}.{member}", {"parameters": parameters(value)} if is_method else {"fixed": "attribute"}


def names():
    described = set()
    for package in packages():
        yield f"{package.__name__}.__all__", {"names": sorted(package.__all__)}
        for name in package.__all__:
            value = getattr(package, name)
            if (name, id(value)) in described:
                continue
            described.add((name, id(value)))
            if inspect.isclass(value):
                yield from class_surface(f"{package.__name__}.{name}", value)
            elif inspect.isfunction(value):
                yield f"{package.__name__}.{name}", {"parameters": parameters(value)}
    for name in ("CONSTRUCTIONS", "FORMULA_FAMILIES", "KINDS"):
        yield f"almostsure.{name}", {"names": sorted(getattr(asu, name))}


def command_group():
    return next(value for value in vars(cli).values() if isinstance(value, click.Group))


def flags():
    group = command_group()
    context = click.Context(group)
    commands = {f"almostsure {name}": group.get_command(context, name) for name in group.list_commands(context)}
    for title, command in {"almostsure": group, **commands}.items():
        arguments = [each for each in command.params if isinstance(each, click.Argument)]
        yield title, {"fixed": [{"required": each.required, "values": each.nargs} for each in arguments]}
        for option in (each for each in command.params if isinstance(each, click.Option)):
            # How click spells a missing default depends on its version.
            default = option.default if isinstance(option.default, str | int | float) and option.default else None
            fixed = {
                "flag": option.is_flag,
                "repeats": option.multiple,
                "required": option.required,
                "default": default,
            }
            for spelling in (*option.opts, *option.secondary_opts):
                yield f"{title} {spelling}", {"fixed": fixed, "names": list(getattr(option.type, "choices", []))}


def field_paths(value, prefix=""):
    if isinstance(value, dict):
        for name, inner in value.items():
            yield f"{prefix}{name}"
            yield from field_paths(inner, f"{prefix}{name}.")
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from field_paths(inner, prefix)


def results():
    coin = asu.MarkovChain([{0: "1/2", 1: "1/2"}, {1: 1}], {"a": [1]})
    yield (checked := asu.check(coin, 'P>=0.5 [ G F "a" ]', exact=True))
    yield checked.statistics
    yield asu.check("patrol.nm", 'Pmax=? [ G F "east" ]').scheduler
    for asked in ('P>=0.9 [ F<=x "a" ]', 'P>=1 [ F<=x "a" ]'):
        yield (found := asu.valuations(coin, asked))
        yield found.reason
    yield asu.progress(coin, "F a", [(0, 1)], exact=True)
    for kind in ("paths", "regex", "torrents"):
        yield asu.counterexample("courier.pm", 'P<=0.03 [ F "corrupt" ]', kind)
    yield asu.counterexample("arbiter.pm", "G(asking -> F served)", "recurrent")
    yield next(asu.evidences("courier.pm", 'P<=0.03 [ F "corrupt" ]'))
    accept_all = "HOA: v1 States: 1 Start: 0 AP: 0 Acceptance: 0 t --BODY-- State: 0 [t] 0 --END--"
    yield (compared := asu.compare("X a", ["tableau", lambda _formula: accept_all], coin))
    yield compared.rows[0]
    yield compared.disagreements[0]
    yield (swept := asu.sweep(coin, 'P=? [ F<=k "a" ]', {"k": [1]}))
    yield swept.points[0]
    yield asu.simulate("patrol.nm", 'Pmax=? [ F "east" ]', seed=1)


def printed_objects(command):
    group = command_group()
    text = CliRunner().invoke(group, [*shlex.split(command), "--json"], catch_exceptions=False).stdout
    assert text, command
    while text := text.lstrip():
        value, end = json.JSONDecoder().raw_decode(text)
        yield value
        text = text[end:]


def json_fields():
    fields = {}
    with contextlib.chdir(EXAMPLES):
        for result in results():
            name = next(filter(is_public, (cls.__name__ for cls in type(result).__mro__)))
            fields.setdefault(f"JSON of {name}", set()).update(field_paths(result.to_json()))
        for title, command in COMMANDS.items():
            fields[f"JSON of the command {title}"] = set(field_paths(list(printed_objects(command))))
    return [(title, {"names": sorted(paths)}) for title, paths in fields.items()]


def surface():
    """Each entry may have `names` and `bases`, which can grow, `parameters`, and what is `fixed`."""
    return dict([*names(), *flags(), *json_fields()])


if __name__ == "__main__":
    entries = [f"{json.dumps(title)}: {json.dumps(entry)}" for title, entry in surface().items()]
    print("{\n" + ",\n".join(entries) + "\n}")
