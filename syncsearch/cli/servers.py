"""The commands that run or deploy an index server."""

import contextlib
import os
import signal
from pathlib import Path
from typing import Annotated

import typer


def serve(
    directory: Annotated[Path, typer.Argument(help="Where the indexes are kept. Made if it is missing.")],
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port, or 0 for any free one.")] = 8477,
    cert: Annotated[Path | None, typer.Option(help="The TLS certificate and its chain, in PEM form.")] = None,
    key: Annotated[Path | None, typer.Option(help="The certificate's private key, in PEM form.")] = None,
    behind_proxy: Annotated[
        bool, typer.Option("--behind-proxy", help="A proxy does TLS: allow plain HTTP on any address.")
    ] = False,
) -> None:
    """Run an index server for any number of vaults. Devices need the token in SYNCSEARCH_INDEX_TOKEN."""
    from syncsearch.index.http_common import TOKEN_VARIABLE
    from syncsearch.index.http_server import IndexServer, ServerSettings

    settings = ServerSettings(host, port, cert, key, behind_proxy)
    server = IndexServer(directory.absolute(), os.environ.get(TOKEN_VARIABLE, ""), settings)
    try:
        with contextlib.suppress(KeyboardInterrupt):
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            typer.echo(f"Serving the indexes in {directory} at {server.url}", err=True)
            server.run()
    finally:
        server.stop()


def deploy_aws(
    stack: Annotated[str, typer.Option(help="The name of the CloudFormation stack.")] = "syncsearch",
) -> None:
    """Create or update a bucket, a table and an index function in your AWS account, and print the `init` line."""
    from syncsearch_lambda.deploy import deploy

    deployment = deploy(stack, lambda message: typer.echo(message, err=True))
    typer.echo(
        f"The stack {stack} is ready in {deployment.region}. Use that region on each device, and attach this policy "
        f"to its user or role:\n  {deployment.device_policy}\nThen start a vault:",
        err=True,
    )
    typer.echo(f"syncsearch init FOLDER --store {deployment.store_location} --index {deployment.index_location}")
