"""`cell token`. Each command imports its work only when it runs."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from cell.cli import Json, print_json, print_lines, reporting

token = Typer(help="Say who may watch and command through `cell view`.", no_args_is_help=True, rich_markup_mode=None)

Name = Annotated[str, Argument(metavar="NAME", help="A person or a tablet; commands are logged under it.")]
TokenPath = Annotated[Path, Option("--tokens", metavar="FILE", help="The file that `cell view --tokens` reads.")]


@token.command()
def add(
    name: Name,
    tokens: TokenPath,
    command: Annotated[bool, Option("--command", help="It may also command; by default it may only watch.")] = False,
    as_json: Json = False,
) -> None:
    """Make a token and print it. It cannot be shown again."""
    with reporting(as_json):
        from cell_monitor.tokens import add_token

        secret = add_token(tokens, name, command)
        print_json({"name": name, "may_command": command, "token": secret}) if as_json else print_lines(secret)


@token.command()
def revoke(name: Name, tokens: TokenPath) -> None:
    """End a token. A running viewer also shuts the pages that are open with it."""
    with reporting(False):
        from cell_monitor.tokens import revoke_token

        revoke_token(tokens, name)
        print_lines(f"the token of '{name}' is revoked")


@token.command("list")
def list_(tokens: TokenPath, as_json: Json = False) -> None:
    """Show each token's name and rights."""
    with reporting(as_json, only_prints=True):
        from cell_monitor.tokens import read_tokens

        found = read_tokens(tokens)
        if as_json:
            print_json(
                {"tokens": [{"name": e.name, "may_command": e.may_command, "created": e.created} for e in found]}
            )
        for each in () if as_json else found:
            since = time.strftime("%Y-%m-%d", time.localtime(each.created))
            print_lines(f"{each.name}: may {'watch and command' if each.may_command else 'watch'}, since {since}")
