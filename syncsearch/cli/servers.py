"""The commands that run or deploy an index server."""

import contextlib
import os
import signal
from pathlib import Path

import click

from syncsearch.cli.session import PLACE


@click.command()
@click.argument("directory", type=PLACE, metavar="DIR")
@click.option("--host", default="127.0.0.1", show_default=True, metavar="H", help="The address to listen on.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8477, show_default=True, metavar="P", help="0 takes any free one."
)
@click.option("--cert", type=PLACE, metavar="FILE", help="The TLS certificate and its chain, in PEM form.")
@click.option("--key", type=PLACE, metavar="FILE", help="The certificate's private key, in PEM form.")
@click.option("--behind-proxy", is_flag=True, help="A proxy does TLS: allow plain HTTP on any address.")
def serve(directory: Path, host: str, port: int, cert: Path | None, key: Path | None, behind_proxy: bool) -> None:
    """Run an index server for any number of vaults, kept in DIR. Devices need the token in SYNCSEARCH_INDEX_TOKEN."""
    from syncsearch.index.http_common import TOKEN_VARIABLE
    from syncsearch.index.http_server import IndexServer, ServerSettings

    settings = ServerSettings(host, port, cert, key, behind_proxy)
    server = IndexServer(directory.absolute(), os.environ.get(TOKEN_VARIABLE, ""), settings)
    try:
        with contextlib.suppress(KeyboardInterrupt):
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            click.echo(f"Serving the indexes in {directory} at {server.url}", err=True)
            server.run()
    finally:
        server.stop()


@click.group()
def deploy() -> None:
    """Create the cloud side of a vault."""


@deploy.command()
@click.option("--stack", default="syncsearch", show_default=True, metavar="NAME", help="The CloudFormation stack.")
def aws(stack: str) -> None:
    """Create or update a bucket, a table and an index function in your AWS account, and print the `init` line."""
    from syncsearch_lambda.deploy import deploy as deploy_stack

    deployment = deploy_stack(stack, lambda message: click.echo(message, err=True))
    click.echo(
        f"The stack {stack} is ready in {deployment.region}. Use that region on each device, and attach this policy "
        f"to its user or role:\n  {deployment.device_policy}\nThen start a vault:",
        err=True,
    )
    click.echo(f"syncsearch init FOLDER --store {deployment.store_location} --index {deployment.index_location}")
