"""`topoil console`: serves the operator's console, and keeps its users file."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from getpass import getpass
from typing import TYPE_CHECKING

from topoil.cli.options import add_options, settings_from
from topoil.cli.output import print_table, warn
from topoil.errors import InputError

if TYPE_CHECKING:
    from pathlib import Path

    from topoil.schemas.settings import Settings

_NAMED_VERBS = ("add-user", "add-token", "remove")


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the flags."""
    parser.add_argument(
        "verb",
        nargs="?",
        default="serve",
        choices=("serve", *_NAMED_VERBS, "users"),
        help="serve (the default); add or replace a person or a program; remove one; list them",
    )
    parser.add_argument("name", nargs="?", metavar="NAME", help="whom to add or remove")
    parser.add_argument(
        "--role", choices=("viewer", "operator"), help="of a new account (default: viewer)"
    )
    parser.add_argument("--listen", metavar="HOST:PORT", help="where to serve (127.0.0.1:8480)")
    parser.add_argument("--users", metavar="FILE", help="the users file")
    add_options(parser, "kafka", "network", "influx", "store")


def run(args: Namespace) -> int:
    """Serve until stopped, or change the users file."""
    own = {"console.listen": args.listen, "console.users_file": args.users}
    args.set = [*args.set, *(f"{key}={value}" for key, value in own.items() if value is not None)]
    settings = settings_from(args)
    if (args.verb in _NAMED_VERBS) != (args.name is not None):
        raise InputError(f"{args.verb} takes {'no' if args.name else 'a'} NAME")
    if args.role and not args.verb.startswith("add-"):
        raise InputError("--role goes with add-user or add-token")
    if args.verb == "serve":
        _serve(settings)
    elif settings.console.users_file is None:
        raise InputError("no users file: give --users FILE, or set console.users_file")
    elif args.verb == "users":
        _list(settings.console.users_file)
    else:
        _change(settings.console.users_file, args)
    return 0


def _serve(settings: Settings) -> None:
    import asyncio

    from topoil.console.server import serve
    from topoil.ops.logs import log_to_stderr

    log_to_stderr(settings)
    asyncio.run(serve(settings))


def _list(path: Path) -> None:
    from topoil.console.users import read_users

    accounts = sorted(read_users(path).accounts.items())
    rows = ([name, it.role, "password" if it.password else "token"] for name, it in accounts)
    print_table(["name", "role", "signs in with"], rows)


def _change(path: Path, args: Namespace) -> None:
    from topoil.console import users

    name, role = users.account_name(args.name), args.role or "viewer"
    if args.verb == "remove":
        users.set_account(path, name, None)
        warn(f"{name} is removed from {path}")
    elif args.verb == "add-user":
        password = users.Password.of(_password())
        users.set_account(path, name, users.Account(role=role, password=password))
        warn(f"{name} is in {path} as {role}")
    else:
        token = users.new_token()
        users.set_account(
            path, name, users.Account(role=role, token_sha256=users.token_hash(token))
        )
        warn(f"{name} is in {path} as {role}. Its token is shown only this once")
        print(token)


def _password() -> str:
    """Asked twice at a terminal, and otherwise the first line of standard input."""
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    password = getpass("Password: ")
    if getpass("Again: ") != password:
        raise InputError("the two passwords differ")
    return password
