"""`schema`: prints the configuration's JSON Schema."""

import argparse
import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from gateway.config.schema import Config
from gateway.profiles.catalog import BUILT_IN, LIBRARY

_PYDANTIC_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum"}


class _ForEditors(GenerateJsonSchema):
    """Generates the schema without the fields' titles, and with the keys in their declared order."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def sort(self, value: JsonSchemaValue, parent_key: str | None = None) -> JsonSchemaValue:
        return value


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Editors use it to complete and check keys; see docs/configuration.md."


def execute(arguments: argparse.Namespace) -> None:
    schema = _tidy(Config.model_json_schema(schema_generator=_ForEditors))
    schema["$defs"]["DeviceConfig"]["properties"]["model"]["examples"] = BUILT_IN + LIBRARY
    for section in schema["$defs"].values():
        if section.get("type") == "object" and not section.get("required"):
            section["type"] = ["object", "null"]  # a section may be left empty
    print(json.dumps({"$schema": _ForEditors.schema_dialect} | schema, indent=2))


def _tidy(node: Any) -> Any:
    if isinstance(node, dict):
        return {_PYDANTIC_BOUNDS.get(key, key): _tidy(value) for key, value in node.items()}
    return [_tidy(item) for item in node] if isinstance(node, list) else node
