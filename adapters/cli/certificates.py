"""The commands that make and trust certificates."""

import typer

app = typer.Typer(help="Make Standpipe's OPC UA certificate, or trust a server's.", no_args_is_help=True)
