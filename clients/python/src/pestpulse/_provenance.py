"""What a saved result records of where it came from."""

import hashlib
import json
from typing import Any

from google.protobuf import json_format

from ._definition import Definition
from ._errors import ServerError

# These are a dataset's own coordinates, or are recorded apart.
NOT_SETTINGS = ("model", "axes", "vary", "times", "span", "around")


def _digest(content: bytes) -> str:
    return f"sha256:{hashlib.sha256(content).hexdigest()}"


def attributes(model: Definition, request: Any) -> dict[str, str]:
    """Returns the model file with its present values, the request's settings as JSON, and the server's version."""
    fields = {field.name: value for field, value in request.ListFields() if field.name not in NOT_SETTINGS}
    settings = json_format.MessageToDict(type(request)(**fields), preserving_proto_field_name=True)
    if "problem" in fields:
        settings["problem"]["file"] = _digest(request.problem.file)
    message, text = model._message, model.text
    if message.tables:
        tables = message.tables.items()
        settings["tables"] = {name: _digest(table.SerializeToString(deterministic=True)) for name, table in tables}
    try:
        text = model._written().text if message.parameters or message.initial else text
    except ServerError:  # an older server cannot write a model
        settings |= {"parameters": dict(message.parameters), "initial": dict(message.initial)}
    return {"model": text, "settings": json.dumps(settings), "pestpulse_version": model._info.server_version}
