"""The study file's JSON schema, for editors. `make schema` writes it to workflow/schemas/."""

import json
from typing import Any

from pydantic.json_schema import models_json_schema

from bitbeat.analyses import FAMILIES
from bitbeat.settings import Settings
from bitbeat.study.spec import Study


def study_schema() -> dict[str, Any]:
    """Return the JSON schema of the study file, with every registered family and measure."""
    models: list[type[Settings]] = [Study, *FAMILIES.values()]
    _, schema = models_json_schema([(model, "validation") for model in models])
    definitions = schema["$defs"]
    study = definitions.pop("Study")
    del definitions["Analysis"]
    families = [{"$ref": f"#/$defs/{family.__name__}"} for family in FAMILIES.values()]
    study["properties"]["analyses"]["additionalProperties"] = {"anyOf": families}
    return _as_written({"$schema": "https://json-schema.org/draft/2020-12/schema", **study, "$defs": definitions})


def _as_written(node: Any) -> Any:
    """Widen a schema to what the loader allows: a number for text, and one item for a list."""
    if isinstance(node, list):
        return [_as_written(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: _as_written(value) for key, value in node.items()}
    if node.get("type") == "string" and not {"enum", "const"} & node.keys():
        node["type"] = ["string", "number"]
    if node.get("type") == "array" and "items" in node:
        node["type"] = ["array", "string", "number"]
        if "anyOf" in node["items"]:
            node["type"].append("object")
    return node


if __name__ == "__main__":
    print(json.dumps(study_schema(), indent=2))
