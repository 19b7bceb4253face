"""Finds out who sent a request."""

import asyncio
import base64
import hmac
import logging
import secrets
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple

from topoil.console.answers import Role
from topoil.console.refusals import NotServedError, busy
from topoil.console.users import Password, Users, read_users, token_hash
from topoil.errors import InputError

log = logging.getLogger(__name__)

MOST_WAITING = 16
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="topoil", charset="UTF-8"'}


class Caller(NamedTuple):
    """Who is asking. Without authentication there is no name."""

    name: str | None
    role: Role


ANYONE = Caller(None, "operator")


class Authenticator:
    """Follows the users file, so that a removed account is shut out at its next request."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stamp = self._file_stamp()
        self._users = read_users(path)
        if not self._users.accounts:
            raise InputError(f"{path} has no accounts: add one with `topoil console add-user NAME`")
        self._key = secrets.token_bytes()
        self._thread = ThreadPoolExecutor(1, "topoil-passwords")
        self._checks: dict[tuple[Password | None, bytes], asyncio.Future[bool]] = {}
        """Checks under way, and those that passed, as a page sends its password at every poll."""

    async def identify(self, authorization: str | None) -> Caller:
        """The caller that an Authorization header proves. Raises `NotServedError`."""
        self._follow_file()
        scheme, _, proof = (authorization or "").partition(" ")
        if scheme.lower() == "basic":
            return await self._by_password(proof.strip())
        if scheme.lower() == "bearer":
            return self._by_token(proof.strip())
        raise _unknown("sign in with a user name and password, or send a bearer token")

    def close(self) -> None:
        """Drop the checks that have not started."""
        self._thread.shutdown(wait=False, cancel_futures=True)

    def _by_token(self, token: str) -> Caller:
        digest = token_hash(token)
        for name, account in self._users.accounts.items():
            if hmac.compare_digest(account.token_sha256 or "", digest):
                return Caller(name, account.role)
        raise _unknown("the token is not known")

    async def _by_password(self, proof: str) -> Caller:
        try:
            pair = base64.b64decode(proof, validate=True)
            name, _, password = pair.decode().partition(":")
        except ValueError:
            raise _unknown(
                "the Authorization header is not a name and password in base64"
            ) from None
        account = self._users.accounts.get(name)
        is_right = await self._matches(account.password if account else None, pair, password)
        if account is None or not is_right:
            raise _unknown("the user name or password is wrong")
        return Caller(name, account.role)

    async def _matches(self, hashed: Password | None, pair: bytes, password: str) -> bool:
        key = hashed, hmac.digest(self._key, pair, "sha256")
        if key not in self._checks:
            if sum(not check.done() for check in self._checks.values()) >= MOST_WAITING:
                raise busy("sign-ins")
            matches = (hashed or Password.decoy()).matches
            check = asyncio.get_running_loop().run_in_executor(self._thread, matches, password)
            self._checks[key] = check

            def forget_failure(done: "asyncio.Future[bool]") -> None:
                if done.cancelled() or done.exception() or not done.result():
                    del self._checks[key]

            check.add_done_callback(forget_failure)
        return await asyncio.shield(self._checks[key])

    def _file_stamp(self) -> tuple[int, ...]:
        try:
            found = self._path.stat()
        except OSError:
            return ()
        return found.st_ino, found.st_ctime_ns, found.st_size

    def _follow_file(self) -> None:
        if (stamp := self._file_stamp()) != self._stamp:
            self._stamp = stamp
            try:
                self._users = read_users(self._path)
            except InputError as error:
                self._users = Users()
                log.error("nobody can sign in until this is mended: %s", error)


def _unknown(cause: str) -> NotServedError:
    return NotServedError(HTTPStatus.UNAUTHORIZED, cause, _CHALLENGE)
