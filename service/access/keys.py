"""API keys, their roles, and the sessions that a browser gets in exchange for one."""

import hashlib
import hmac
import re
import time
from enum import IntEnum

SHORTEST_KEY = 16
SESSION_SECONDS = 12 * 3600

_SESSION = re.compile(r"([0-9]{1,12})\.[0-9a-f]{64}")


class Role(IntEnum):
    """Each may do all that the ones before it may."""

    READ = 1
    WRITE = 2
    ADMIN = 3


class Keys:
    """Made from `role:key` pairs. Keys are looked up by digest, so the time taken says nothing about them."""

    def __init__(self, listed: str) -> None:
        self._roles: dict[bytes, Role] = {}
        for number, entry in enumerate(listed.replace(",", " ").split(), 1):
            role, _, key = entry.partition(":")
            if role.upper() not in Role.__members__:
                raise ValueError(f"Entry {number} has no role. Write read:KEY, write:KEY or admin:KEY.")
            if len(key) < SHORTEST_KEY or not (key.isascii() and key.isprintable()):
                raise ValueError(f"The key of entry {number} must have at least {SHORTEST_KEY} ASCII characters.")
            if self._roles.setdefault(_digest(key.encode()), Role[role.upper()]).name != role.upper():
                raise ValueError(f"The key of entry {number} already has another role. Give each role its own key.")
        if listed and not self._roles:
            raise ValueError("It lists no key. Write read:KEY, write:KEY or admin:KEY, or leave it unset.")

    def __bool__(self) -> bool:
        return bool(self._roles)

    def role_of_key(self, key: bytes) -> Role | None:
        return self._roles.get(_digest(key))

    def open_session(self, key: bytes) -> str:
        """A token that does not reveal the key. Every API process accepts it until it expires or the key is removed."""
        return _sign(_digest(key), str(int(time.time()) + SESSION_SECONDS))

    def role_of_session(self, token: str) -> Role | None:
        if (parts := _SESSION.fullmatch(token)) and int(parts[1]) > time.time():
            for digest, role in self._roles.items():
                if hmac.compare_digest(token, _sign(digest, parts[1])):
                    return role
        return None


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()


def _sign(digest: bytes, expiry: str) -> str:
    return f"{expiry}.{hmac.new(digest, expiry.encode(), 'sha256').hexdigest()}"
