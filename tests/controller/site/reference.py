"""The site file's JSON Schema as a page of the manual."""

import json
import re

OPENING = """\
# Site keys

Every key of [the site file](site-file.md). **Bold** keys are required.
A *series* is a number or a [series table](#series).
The page is generated from the schema: change the [tables' docstrings](architecture.md#working-on-it), and not this.
"""
_SERIES = "#/$defs/SeriesTable"
_PLAIN = {"string": "text", "number": "number", "integer": "whole number", "boolean": "true or false"}
_FAR = 1_000_000
"""A limit as high as this only guards against overflow."""


def reference(schema):
    return _Page(schema).text()


class _Page:
    """Each table has one section, named after the first place at which it may stand."""

    def __init__(self, schema):
        self._schema, self._anchors, self._sections = schema, {_SERIES: "series"}, []

    def text(self):
        top = self._schema["properties"]
        tables = {key: it for key, it in top.items() if _references(it)}
        self._section("## The top of the file", "", self._schema, top.keys() - tables.keys())
        index = []
        for key, spec in tables.items():
            path = f"{key}.NAME" if "additionalProperties" in spec else key
            index.append(f"| [`[{path}]`](#{_anchor(path)}) | {spec['description']} |")
            (self._models if key == "models" else self._tables)(path, _references(spec))
        self._section("## Series", "series", self._table(_SERIES))
        return "\n".join([OPENING, "| table | holds |", "|---|---|", *index, "", *self._sections])

    def _table(self, reference):
        return self._schema["$defs"][reference.rpartition("/")[2]]

    def _tables(self, path, references):
        for count, reference in enumerate(references):
            title = f"### Another form of `[{path}]`" if count else f"## `[{path}]`"
            self._anchors[reference] = _anchor(title)
            self._section(title, path, self._table(reference))

    def _models(self, path, references):
        kinds = {self._table(it)["properties"]["kind"]["const"]: self._table(it) for it in references}
        first = next(iter(kinds.values()))
        shared = {}
        for key in first["properties"]:
            specs = [it["properties"].get(key) for it in kinds.values()]
            if specs.count(first["properties"][key]) > len(specs) / 2 and all(specs):
                shared[key] = first["properties"][key]
        kind = {"enum": list(kinds), "description": first["properties"]["kind"]["description"]}
        self._section(f"## `[{path}]`", path, first | {"properties": {"kind": kind, **shared}})
        for name, table in kinds.items():
            own = {key for key, spec in table["properties"].items() if key != "kind" and spec != shared.get(key)}
            self._section(f"### Options of `{name}`", path, table, own)

    def _section(self, title, path, table, keys=None):
        specs = {key: it for key, it in table["properties"].items() if keys is None or key in keys}
        inner = {}
        for key, spec in specs.items():
            place = f"{path}.{key}" + ".NAME" * ("additionalProperties" in spec)
            for reference in (it for it in _references(spec) if it not in self._anchors):
                self._anchors[reference], inner[reference] = _anchor(place), place
        rows = [self._row(key, spec, key in table.get("required", ())) for key, spec in specs.items()]
        opening = [" ".join(table["description"].split()), ""] if "description" in table else []
        head = ["| key | type | default | meaning |", "|---|---|---|---|"]
        self._sections += [title, "", *opening, *head, *rows, ""]
        for reference, place in inner.items():
            self._section(f"### `{place}`", place, self._table(reference))

    def _row(self, key, spec, required):
        meaning, _, said = " ".join(spec["description"].split()).partition(" The default is")
        default = said.strip(",. ") or _shown(spec["default"]) if said or spec.get("default", "") != "" else "none"
        name = f"**`{key}`**" if required else f"`{key}`"
        return f"| {name} | {self._type(spec)} | {'' if required else default} | {meaning} |"

    def _type(self, spec):
        if "title" in spec:
            return spec["title"]
        if "$ref" in spec:
            return f"[{'series ' * (spec['$ref'] == _SERIES)}table](#{self._anchors[spec['$ref']]})"
        if "anyOf" in spec:
            types = _either(map(self._type, spec["anyOf"]))
            return re.sub(r"number(,| or) \[series table]\(#series\)", "series", types)
        if choices := spec.get("enum", [spec["const"]] if "const" in spec else None):
            return _either(map(_shown, choices))
        if spec["type"] == "array":
            return f"list of {self._several(spec['items'])}" if "items" in spec else "pair"
        if spec["type"] == "object":
            inner = spec["additionalProperties"]
            return "table" if inner is True else f"table of {self._several(inner)}"
        return _PLAIN[spec["type"]] + _range(spec)

    def _several(self, spec):
        words = r"^pair|(?<!of )\b(text|whole number|number|table|list)\b"
        return re.sub(words, r"\g<0>s", self._type(spec))


def _references(spec):
    return re.findall(r'"\$ref": "([^"]+)"', json.dumps(spec))


def _anchor(title):
    return re.sub(r"[^\w -]", "", title.lower()).strip().replace(" ", "-")


def _either(words):
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last


def _shown(value):
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


def _range(spec):
    words = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "up to", "exclusiveMaximum": "under"}
    limits = {key: spec[key] for key in words if spec.get(key, _FAR) < _FAR}
    if limits.keys() <= {"minimum"} and not any(limits.values()):
        return ""
    return "".join(f", {words[key]} {limit:g}" for key, limit in limits.items())
