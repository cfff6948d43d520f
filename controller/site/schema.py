"""The site file's JSON Schema, for editors. It checks keys and types; only the reader checks what they mean."""

from __future__ import annotations

import ast
import inspect
import math
from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from typing import Any, get_args

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema
from pydantic_core import core_schema

from controller.site.calendar import Duration
from controller.site.fields import Instant, Span, Table, TimeOfDay
from controller.site.live import ModelSettings
from controller.site.parse import NAMED_TABLES, SINGLE_TABLES, Heading
from controller.site.pumping import Pump
from controller.site.series import Constant
from controller.site.stored import Hold, Interval

_TABLES = {
    "units": "The units of plain numbers, and of all output.",
    "sources": "Where water enters the system, by name.",
    "tanks": "Where water is stored, by name.",
    "reservoirs": "Where a river's water is stored, by name.",
    "aquifers": "Where groundwater and its salt are stored, by name.",
    "junctions": "Where links meet and nothing is stored, by name.",
    "demands": "Where water is used, by name.",
    "links": "Pumps, valves and mains, by name.",
    "tariffs": "What electricity costs, by name.",
    "hydraulics": "The EPANET file, and the limits in its network.",
    "stations": "The pumps of the EPANET file that are scheduled, by station.",
    "models": "What is planned, by name.",
    "forecast": "How demand is forecast.",
    "weather": "The weather that demand is forecast with.",
    "control": "How the daemon runs.",
    "standby": "A second daemon, which takes over when the first fails.",
    "web": "Who may reach the dashboard.",
    "alarms": "The priority, delay and deadband of alarms, by kind or by name.",
    "opcua": "The connection to the plant.",
    "tags": 'What is read from the plant, by quantity, such as "hill.volume".',
    "setpoints": 'What is written to the plant, by quantity, such as "booster.flow".',
    "influxdb": "Where readings and decisions are sent.",
    "history": "Where the past is read from.",
}
_TITLES = {
    get_args(kind)[1].func: title
    for title, kinds in {"duration": (Span, Interval, Hold), "time": (Instant,), "time of day": (TimeOfDay,)}.items()
    for kind in kinds
}
"""What a text must hold, by the function that reads it."""


class _AsWritten(GenerateJsonSchema):
    """Describes the TOML, and not the values that it is read into."""

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        default, inner = _as_written(schema.get("default")), self.generate_inner(schema["schema"])
        return inner if default is None else {**inner, "default": default}

    def function_plain_schema(self, schema: core_schema.PlainValidatorFunctionSchema) -> JsonSchemaValue:
        title = _TITLES.get(schema["function"]["function"])
        return super().function_plain_schema(schema) | ({"title": title} if title else {})

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        found, shape = super().model_schema(schema), schema["cls"]
        described = {name: text for it in reversed(shape.__mro__) for name, text in _descriptions(it).items()}
        for name, spec in shape.model_fields.items():
            if name in described:
                found["properties"][spec.alias or name]["description"] = described[name]
        return found

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _as_written(default: object) -> object:
    """None where a file could not write it, or would gain nothing by that."""
    if isinstance(default, Constant):
        default = default.value
    if isinstance(default, Duration):
        return str(default)
    if isinstance(default, tuple) and default and all(isinstance(it, str | float) for it in default):
        return list(default)
    return default if isinstance(default, str | int | float) and default != math.inf else None


@cache
def _descriptions(shape: type) -> dict[str, str]:
    """The docstring below each key. Pydantic could read them, but would do so at the start of every command."""
    if not issubclass(shape, Table):
        return {}
    (definition,) = ast.parse(inspect.getsource(shape)).body
    assert isinstance(definition, ast.ClassDef)
    found = {}
    for lines in pairwise(definition.body):
        match lines:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                found[name] = inspect.cleandoc(text)
    return found


def site_schema(kinds: Mapping[str, type[ModelSettings]]) -> dict[str, Any]:
    """The schema of a site whose models are of these kinds."""
    shapes: list[type[Table]] = [Heading, Pump, *NAMED_TABLES.values(), *SINGLE_TABLES.values(), *kinds.values()]
    found, schema = models_json_schema([(shape, "validation") for shape in shapes], schema_generator=_AsWritten)
    refs = {shape: ref for (shape, _), ref in found.items()}
    definitions = schema["$defs"]
    heading = definitions.pop(Heading.__name__)
    definitions.pop(Duration.__name__, None)  # pydantic lists it, though a duration is written as text

    named = {key: refs[shape] for key, shape in NAMED_TABLES.items()}
    named["links"] = {"anyOf": [named["links"], refs[Pump]]}
    named["models"] = {"anyOf": [refs[shape] for shape in kinds.values()]}
    tables = {key: refs[shape] for key, shape in SINGLE_TABLES.items()}
    tables |= {key: {"type": "object", "additionalProperties": entry} for key, entry in named.items()}
    order = sorted(tables, key=list(_TABLES).index)
    return {
        "$schema": GenerateJsonSchema.schema_dialect,
        "title": "Standpipe site file",
        "type": "object",
        "properties": heading["properties"] | {key: {"description": _TABLES[key], **tables[key]} for key in order},
        "required": [key for key in heading["required"] if key != "name"],  # the file's own name stands in
        "additionalProperties": False,
        "$defs": definitions,
    }
