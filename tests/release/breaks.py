"""What a program written for one surface would miss in another."""

from collections import deque
from itertools import takewhile


def breaks(old, new):
    """Each break once. A class may be renamed, so it is known by the way that leads to it."""
    roots = [name for name in old if name == "commands" or name.startswith("holterbench")]
    waiting, seen = deque((root, root) for root in roots), set()
    while waiting:
        was, now = pair = waiting.popleft()
        if pair in seen:
            continue
        seen.add(pair)
        for member, line in old[was].items():
            place = member if was == "commands" else f"{was}.{member}"
            if member not in new.get(now, ()):
                yield f"{place} is gone" + (f" from {now}" if now != was else "")
                continue
            (before, gave), (after, gives) = parts(line), parts(new[now][member])
            if before is not None and after is None and gives and "__call__" in new[gives[0]]:
                after, gives = parts(new[gives[0]]["__call__"])
            yield from (f"{place} {change}" for change in call_changes(before, after))
            for cls in gave:
                if gives:
                    waiting.append((cls, successor(cls, old[cls], gives, new)))
                else:
                    yield f"{place} no longer gives {cls}"


def parts(line):
    """Its public parameters, or None if it is not called; and the classes that it gives."""
    signature, closed, classes = line.rpartition(")")
    public = [word for word in signature[1:].split() if not word.startswith("_")]
    return public if closed else None, classes.split()


def successor(name, members, candidates, new):
    return max(candidates, key=lambda each: (each == name, len(members.keys() & new[each].keys())))


def call_changes(before, after):
    if before is None or after is None:
        if before != after:
            yield "must now be called" if before is None else "can no longer be called"
        return
    if positional(after)[: len(positional(before))] != positional(before):
        yield f"took ({' '.join(positional(before))}), and now ({' '.join(positional(after))})"
    if any_number(before) > any_number(after):
        yield "no longer takes any number of arguments"
    was, now = defaults(before), defaults(after)
    for name, default in was.items():
        if name not in now:
            yield f"lost {name}"
        elif default and now[name] and "..." not in (default, now[name]) and default != now[name]:
            yield f"changed the default of {name} from {default} to {now[name]}"
    yield from (f"now needs {name}" for name in now if not now[name] and was.get(name) != "")


def positional(words):
    return [word.partition("=")[0] for word in takewhile(lambda word: word[0] != "*", words)]


def any_number(words):
    return any(word[0] == "*" and word[1:2].isalpha() for word in words)


def defaults(words):
    """By name; that of a required parameter is empty."""
    return dict(word.partition("=")[::2] for word in words if word[0] != "*")
