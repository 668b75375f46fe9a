"""Our schemas of pprox and stimtrial, which stand for the official ones that labs refer to."""

from copy import deepcopy
from functools import cache
from urllib.parse import urldefrag

from eventspec._core.schemas import Schema
from eventspec.pprox import Pprox, StimTrialPprox
from eventspec.pprox.models import PPROX_URI
from eventspec.pprox.stimtrial import STIMTRIAL_URI
from eventspec.schema._generating import json_schema
from eventspec.schema._keywords import walk


@cache
def builtin_schemas() -> dict[str, Schema]:
    """Return our schemas by URI, with the names that the official ones have for a trial."""
    schemas = {}
    for uri, model, name in (
        (PPROX_URI, Pprox, "pproc"),
        (STIMTRIAL_URI, StimTrialPprox, "stimtrial"),
    ):
        schema = json_schema(model)
        del schema["$schema"]
        for part in (schema, *schema["$defs"].values()):
            # It would count as evaluating every field, and turn off `unevaluatedProperties`.
            part.pop("additionalProperties", None)
        schema["$defs"][name] = {"$anchor": name} | schema["properties"]["pprox"]["items"]
        schemas[uri.removesuffix("#")] = schema
    return schemas


def embed_builtin(root: Schema) -> None:
    """Copy the built-in schemas that `root` refers to into its `$defs`, and refer to them there."""
    definitions = root.get("$defs", {})
    for uri, builtin in builtin_schemas().items() if isinstance(definitions, dict) else ():
        referrers = _referrers(root, uri)
        if not referrers or urldefrag(str(root.get("$id"))).url == uri:
            continue
        name = f"eventspec.{uri.rpartition('/')[2]}"
        root.setdefault("$defs", {})[name] = embedded = deepcopy(builtin)
        for part in referrers + _referrers(embedded, ""):
            fragment = urldefrag(part["$ref"]).fragment
            is_pointer = fragment[:1] in ("", "/")
            part["$ref"] = f"#/$defs/{name}{fragment if is_pointer else f'/$defs/{fragment}'}"


def _referrers(schema: Schema, uri: str) -> list[Schema]:
    parts = (part for _, part in walk(schema) if isinstance(part.get("$ref"), str))
    return [part for part in parts if urldefrag(part["$ref"]).url == uri]
