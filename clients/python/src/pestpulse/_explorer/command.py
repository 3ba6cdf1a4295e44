"""The command pestpulse-explore."""

import argparse
import os
import sys
from pathlib import Path

import pestpulse as pp


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("pestpulse-explore", description="Serves a page with a slider for each value.")
    parser.add_argument("model", help="a model file, or the name of a preset")
    parser.add_argument("--port", type=int, default=0, help="the port on 127.0.0.1; any free one unless given")
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")
    parser.add_argument("--server", default=os.environ.get("PESTPULSE_SERVER"), help="HOST:PORT of a shared server")
    parser.add_argument("--tls", action="store_true", help="use TLS to that server")
    for flag in ("--token-file", "--tls-ca", "--tls-cert", "--tls-key"):
        parser.add_argument(flag, metavar="PATH", help="as for the pestpulse command")
    return parser


def main() -> None:
    options = _parser().parse_args()
    try:
        security = {key: getattr(options, key) for key in ("token_file", "tls", "tls_ca", "tls_cert", "tls_key")}
        source = pp.connect(options.server, **security) if options.server else pp
        is_file = Path(options.model).is_file() or any(mark in options.model for mark in "./\\")
        model = source.load(options.model) if is_file else source.preset(options.model)
        explorer = model.explore(port=options.port, browser=not options.no_browser)
    except (pp.Error, ImportError) as error:
        sys.exit(f"pestpulse-explore: {error}")
    print(f"The explorer is at {explorer.url} until Ctrl-C.", flush=True)
    explorer.wait()
