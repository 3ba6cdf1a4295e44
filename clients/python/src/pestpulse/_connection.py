"""Where models come from."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from . import _sources, _transport
from ._errors import InputError, warn
from ._model import Model
from ._transport import Endpoint
from .v1 import model_pb2

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class Connection:
    """A server on which models run. `connect` makes one."""

    _endpoint: Endpoint

    def presets(self) -> list[str]:
        """Lists the names of the models that ship with PestPulse."""
        response = self._endpoint.unary(model_pb2.ListPresetsRequest(), model_pb2.ListPresetsResponse)
        return [info.name for info in response.presets]

    def preset(self, name: str) -> Model:
        """Returns one of the models that ship with PestPulse."""
        return Model._validated(self._endpoint, model_pb2.Model(preset=name))

    def parse(self, text: str | bytes | Mapping[str, Any]) -> Model:
        """Reads a model from YAML or JSON text, or from a dict with the same keys."""
        if isinstance(text, Mapping):
            return self._from_dict(text)
        if not isinstance(text, str | bytes):
            wrong = f"a model is text or a dict, not a {type(text).__name__}; for a file, use load"
            raise InputError(_sources.NOT_A_FUNCTION if callable(text) else wrong)
        file = text.encode(errors="replace") if isinstance(text, str) else text
        model = Model._validated(self._endpoint, model_pb2.Model(file=file))
        warn(model._info.warnings)
        return model

    def _from_dict(self, model: Mapping[str, Any]) -> Model:
        try:
            return self.parse(_sources.model_text(model))
        except InputError as error:  # the caller never saw those lines
            error.args = (re.sub(r"(?m)^line \d+, column \d+(?: \((.*?)\)(: )|: )", r"\1\2", str(error)),)
            error.problems = tuple(replace(problem, line=0, column=0) for problem in error.problems)
            raise

    def load(self, path: FilePath) -> Model:
        """Reads a model file, in any common text encoding, and the files of its tables."""
        try:
            file = Path(path).read_bytes()
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        try:
            model = self.parse(file)
            for table in model._info.tables:
                if table.file:
                    model = model._with_file(table.name, _sources.beside(Path(path), table.file))
        except InputError as error:
            error.args = ("\n".join(f"{path}: {line}" for line in str(error).splitlines()),)
            raise
        return model

    def close(self) -> None:
        """Closes the channel, and with it any running calls. A later call opens another."""
        _transport.close(self._endpoint)

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def connect(
    address: str,
    *,
    token: str | None = None,
    token_file: FilePath | None = None,
    tls: bool = False,
    tls_ca: FilePath | None = None,
    tls_cert: FilePath | None = None,
    tls_key: FilePath | None = None,
) -> Connection:
    """Uses the server at "host:port" or "unix:path".

    `tls` trusts the usual authorities, and `tls_ca` those in a PEM file; `tls_cert` and `tls_key` are
    for mutual TLS. A pickled model holds `token` itself, but only the paths of the files.
    """
    if address.startswith(("http://", "https://")):
        raise InputError(
            "give host:port of the server's gRPC listener (its --listen); a URL is that of its JSON gateway"
        )
    if (tls_cert is None) != (tls_key is None):
        raise InputError("tls_cert and tls_key go together")
    if token is not None and token_file is not None:
        raise InputError("give token or token_file, not both")
    file, ca, cert, key = (p if p is None else os.path.abspath(p) for p in (token_file, tls_ca, tls_cert, tls_key))
    return Connection(Endpoint(address, token, file, tls or bool(ca or cert), ca, cert, key))


_PRIVATE = Connection(Endpoint())
presets = _PRIVATE.presets
preset = _PRIVATE.preset
parse = _PRIVATE.parse
load = _PRIVATE.load
