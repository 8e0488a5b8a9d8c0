"""Writing drawn factories and studies as the files that a user would have."""

import copy
import json


def toml(value, top=True):
    if isinstance(value, dict):
        pairs = [f"{json.dumps(key)} = {toml(item, False)}" for key, item in value.items()]
        return "\n".join(pairs) if top else "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(toml(item, False) for item in value) + "]"
    return json.dumps(value)


def write_factory(factory, folder, name="fab.toml"):
    (folder / name).write_text(toml(factory))
    return folder / name


def write_floor(lots, folder):
    columns = ["lot", "product", "step", "due", "priority", "remaining"]
    more = ("machine", "wafers", "hold_until", "release")
    columns += [key for key in more if any(key in lot for lot in lots)]
    rows = [",".join(str(lot.get(key, "")) for key in columns) for lot in lots]
    (folder / "floor.csv").write_text("\n".join([",".join(columns), *rows]))
    return str(folder / "floor.csv")


def changed(factory, decisions):
    """Return the factory with keys such as "changes.station.a.machines" set."""
    factory = copy.deepcopy(factory)
    for key, value in decisions.items():
        *path, last = key.replace('"', "").split(".")[1:]
        table = factory
        for part in path:
            is_list = isinstance(table, list)
            table = next(one for one in table if one["name"] == part) if is_list else table[part]
        if isinstance(listed := table.get(last), list):  # more named machines are ordinary ones
            value = listed + [
                {"name": f"{table['name']}-{n + 1}"} for n in range(len(listed), int(value))
            ]
        table[last] = value
    return factory
