"""What the operator tells a worker. Each field is also the variable `OPPORTUNE_<NAME>`."""

import hashlib
import os
import tempfile
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from pydantic import Field, SecretStr, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from worker.connections.address import read_address
from worker.connections.clients import CONNECTIONS
from worker.connections.replicas import Quorum
from worker.webhook_settings import read_endpoints, secrets_of_each

PREFIX = "OPPORTUNE_"

_LONGEST_SOCKET_PATH = 100  # The kernel allows 104 bytes on macOS and 108 on Linux.


def _user_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "opportune"


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class WorkerSettings(BaseSettings):
    """The settings that the API and the workers share."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True, hide_input_in_errors=True)

    redis_url: SecretStr | None = Field(default=None, description="A Redis to use in place of the embedded one.")
    data_dir: Path = Field(default_factory=_user_data_dir, description="Where the embedded Redis keeps its files.")
    redis_connections: int = Field(default=CONNECTIONS, ge=2, description="The size of an API process's pool.")
    redis_replicas: int = Field(default=0, ge=0, description="Replicas that must hold a write before it is answered.")
    redis_replica_timeout: float = Field(default=1, gt=0, le=60, description="Seconds that they have to confirm it.")

    concurrency: int = Field(
        default_factory=lambda: min(_cores(), 4), ge=1, description="Jobs that one worker runs at a time."
    )
    job_time_limit: float = Field(default=900, gt=0, le=1e6, description="Seconds for which one job may run.")
    job_lease: float = Field(
        default=15, ge=1, le=3600, description="Seconds of silence after which a running job goes to another worker."
    )
    job_attempts: int = Field(default=3, ge=1, description="How often a job's worker may die before the job fails.")
    job_retention: int = Field(default=604_800, ge=1, description="Seconds for which a finished job is kept.")

    webhook_urls: SecretStr = Field(default=SecretStr(""), description="Where webhooks go, separated by commas.")
    webhook_secrets: SecretStr = Field(
        default=SecretStr(""),
        validate_default=True,
        description="`whsec_` secrets, separated by commas. All sign each webhook. Semicolons give each URL its own.",
    )
    webhook_timeout: float = Field(default=10, gt=0, le=300, description="Seconds that an endpoint has to answer.")
    webhook_patience: float = Field(default=259_200, ge=0, description="Seconds for which a webhook is retried.")

    log_level: Literal["debug", "info", "warning", "error"] = Field(
        default="info", description="The least level that is logged. Requests are logged at `info`."
    )
    log_format: Literal["auto", "json", "text"] = Field(
        default="auto", description="`auto` is text on a terminal, and JSON elsewhere."
    )

    @field_validator("data_dir")
    @classmethod
    def _make_absolute(cls, folder: Path) -> Path:
        return folder.expanduser().resolve()

    @field_validator("redis_url")
    @classmethod
    def _check_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None:
            read_address(url.get_secret_value())
        return url

    @field_validator("redis_replicas")
    @classmethod
    def _check_replicas(cls, replicas: int, info: ValidationInfo) -> int:
        if replicas and info.data.get("redis_url", "refused") is None:
            raise ValueError("The embedded Redis has no replicas. Give OPPORTUNE_REDIS_URL, or leave this out.")
        return replicas

    @field_validator("webhook_urls")
    @classmethod
    def _check_endpoints(cls, urls: SecretStr) -> SecretStr:
        read_endpoints(urls.get_secret_value())
        return urls

    @field_validator("webhook_secrets")
    @classmethod
    def _check_secrets(cls, secrets: SecretStr, info: ValidationInfo) -> SecretStr:
        urls = info.data.get("webhook_urls", SecretStr("")).get_secret_value()
        secrets_of_each(secrets.get_secret_value(), len(read_endpoints(urls)))
        return secrets

    @property
    def embedded_socket(self) -> Path:
        """Where the data folder's embedded Redis listens: in the folder, unless that path is too long for a socket."""
        socket = self.data_dir / "redis.sock"
        if len(bytes(socket)) <= _LONGEST_SOCKET_PATH and quote(str(socket)) == str(socket):
            return socket
        name = f"opportune-{os.getuid()}-{hashlib.sha256(bytes(self.data_dir)).hexdigest()[:16]}"
        socket = Path(tempfile.gettempdir(), name, "redis.sock")
        return socket if len(bytes(socket)) <= _LONGEST_SOCKET_PATH else Path("/tmp", name, "redis.sock")

    @property
    def redis_quorum(self) -> Quorum | None:
        return Quorum(self.redis_replicas, self.redis_replica_timeout) if self.redis_replicas else None

    @property
    def redis_address(self) -> str:
        """The URL of the Redis in use. It may hold a password."""
        return self.redis_url.get_secret_value() if self.redis_url else f"unix://{self.embedded_socket}"
