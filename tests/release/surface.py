"""All that a user's program can reach in the installed holterbench, written down.

A surface maps each folder, class and command to its members, and each member to a line such as
``(path gain=None * force=False) Recording``: its parameters if it is called, and then those of our
classes that it gives. Each such class is in the surface too, whether it is exported or not.
"""

import ast
import dis
import inspect
import json
import sys
import typing
from functools import cache, cached_property
from importlib import import_module
from itertools import pairwise

import typer

FOLDERS = ("signals", "chain", "analysis", "instruments")
FOLDERS += ("compensation", "validation", "report", "jobs")
PROTOCOLS = {f"__{name}__" for name in ("array", "call", "contains", "enter", "getitem", "iter")}
PROTOCOLS |= {"__len__", "__next__"}


def installed_surface():
    names = ["holterbench", *(f"holterbench.{folder}" for folder in FOLDERS)]
    main = import_module("holterbench.cli.main")
    if hasattr(main, "command_tree"):
        tree = main.command_tree()
    else:  # the first release
        tree = typer.main.get_command(main._application(()))
    return surface_of(map(import_module, names)) | {"commands": dict(commands(tree))}


def surface_of(packages):
    walk = Walk()
    for package in packages:
        exports = {name: getattr(package, name) for name in getattr(package, "__all__", ())}
        walk.surface[package.__name__] = {n: walk.exported(each) for n, each in exports.items()}
    while walk.waiting:
        cls = walk.waiting.pop()
        walk.surface[walk.names[cls]] = dict(sorted(walk.members(cls)))
    return dict(sorted(walk.surface.items()))


def commands(command, words="holterbench"):
    """Each command as a line whose positional parameters are numbered, and the rest its flags."""
    arguments, flags = [], []
    for each in command.params:
        typed = literal(each.default).strip("'") or "''"  # to the user, 0 and "0" are the same
        default = "" if each.required else f"={typed}"
        if each.param_type_name == "argument":
            arguments.append(f"argument{len(arguments) + 1}{default}")
        else:
            first, *others = sorted(each.opts, key=len, reverse=True) + each.secondary_opts
            flags += [first + default, *(f"{other}=..." for other in others)]
    yield words, f"({' '.join([*arguments, '*', *flags])})"
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, f"{words} {name}")


class Walk:
    """Describes things, and queues each of our classes that they lead to."""

    def __init__(self):
        self.surface, self.names, self.waiting = {}, {}, []

    def exported(self, thing):
        if inspect.isclass(thing):
            return self.line(parameters(thing), [thing])
        if inspect.isroutine(thing):
            return self.line(parameters(thing), returned(thing))
        return self.line("", [type(thing)])

    def members(self, cls):
        found = {}
        for base in reversed(cls.__mro__[:-1]):
            if base is not cls and (base.__module__ == "builtins" or issubclass(base, Exception)):
                found[f"is {base.__name__}"] = ""
            if is_ours(base):
                found = dict.fromkeys(set_by_init(base), "") | found | dict(self.declared(base))
        return found.items()

    def declared(self, cls):
        hints = inspect.get_annotations(cls)
        for name in {*vars(cls), *hints}:
            if name.startswith("_") and name not in PROTOCOLS:
                continue
            member = vars(cls).get(name)
            if name in hints:
                yield name, self.line("", classes_in(hints[name], cls.__module__))
            elif isinstance(member, property | cached_property):
                yield name, self.line("", returned(getattr(member, "fget", None) or member.func))
            elif inspect.isfunction(function := getattr(member, "__func__", member)):
                bound = not isinstance(member, staticmethod)
                yield name, self.line(parameters(function, bound), returned(function, cls))
            else:
                yield name, ""

    def line(self, signature, classes):
        names = {self.name(each) for each in classes if is_ours(each)}
        return " ".join([signature, *sorted(names)]).strip()

    def name(self, cls):
        if cls not in self.names:
            self.names[cls] = cls.__name__
            while list(self.names.values()).count(self.names[cls]) > 1:
                self.names[cls] += "'"
            self.waiting.append(cls)
        return self.names[cls]


def is_ours(cls):
    return inspect.isclass(cls) and cls.__module__.startswith("holterbench")


def set_by_init(cls):
    code = getattr(vars(cls).get("__init__"), "__code__", None)
    steps = list(dis.get_instructions(code)) if code else []
    for before, step in pairwise(steps):
        # Later Pythons load the value and ``self`` in one step.
        owner = before.argval[-1:] if isinstance(before.argval, tuple) else (before.argval,)
        if step.opname == "STORE_ATTR" and owner == ("self",) and step.argval[0] != "_":
            yield step.argval


def parameters(function, bound=False):
    try:
        found = list(inspect.signature(function).parameters.values())[bound:]
    except ValueError:  # an exception, which is built in C
        return "(*arguments)"
    words = []
    for each in found:
        if each.kind is each.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "" if each.default is each.empty else f"={literal(each.default)}"
        words.append(stars + each.name + default)
    return f"({' '.join(words)})"


def literal(value):
    """A plain default as one word. The others are only known to be there."""
    if isinstance(value, tuple):
        return f"[{','.join(map(literal, value))}]"
    if isinstance(value, float):
        return f"{value:g}"
    plain = value is None or type(value) in (bool, int, str)
    return repr(value).replace(" ", "_") if plain else "..."


def returned(function, owner=None):
    function = inspect.unwrap(function)
    hint = inspect.get_annotations(function).get("return")
    return [owner] if hint is typing.Self else classes_in(hint, function.__module__)


def classes_in(hint, module):
    """Every class that an annotation names, through unions, containers and strings."""
    hint = getattr(hint, "__forward_arg__", hint)
    if isinstance(hint, str):
        return classes_in(eval(hint, names_in(module)), module)
    if isinstance(hint, typing.TypeVar):
        return classes_in(hint.__bound__, hint.__module__)
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Literal:
        return []
    parts = parts[:1] if origin is typing.Annotated else hint if isinstance(hint, list) else parts
    return [origin or hint, *(each for part in parts for each in classes_in(part, module))]


@cache
def names_in(module):
    """A module's names, with those that it imports only for the type checker."""
    names = dict(vars(sys.modules[module]))
    if "TYPE_CHECKING" in names:
        for node in ast.parse(inspect.getsource(sys.modules[module])).body:
            if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
                exec(compile(ast.Module(node.body, []), module, "exec"), names)
    return names


if __name__ == "__main__":
    rows = (
        f"{json.dumps(name)}: {json.dumps(members, indent=0 if name == 'commands' else None)}"
        for name, members in installed_surface().items()
    )
    print("{\n" + ",\n".join(rows) + "\n}")
