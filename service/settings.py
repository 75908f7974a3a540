"""What the operator tells the API. Each field is also the variable `OPPORTUNE_<NAME>`."""

import json

from pydantic import ByteSize, Field, SecretStr, field_validator

from service.access.keys import Keys
from worker.settings import PREFIX, WorkerSettings


class Settings(WorkerSettings):
    """All settings."""

    host: str = Field(default="127.0.0.1", description="The address to listen on. Any but loopback needs API keys.")
    port: int = Field(default=8000, ge=0, le=65535, description="The port to listen on; 0 takes a free one.")
    api_keys: SecretStr = Field(default=SecretStr(""), description="`role:key` pairs, separated by commas.")
    trusted_proxies: str = Field(
        default="127.0.0.1,::1", description="Addresses whose `X-Forwarded-For` and `X-Forwarded-Proto` are believed."
    )

    max_body_size: ByteSize = Field(default=ByteSize(64 << 20), gt=0, description="The largest body of a request.")
    max_batch_size: ByteSize = Field(
        default=ByteSize(512 << 20), gt=0, description="The same, for `/v1/posterior` and for jobs."
    )
    request_timeout: float = Field(
        default=20, gt=0, le=3600, description="Seconds for a request's headers to arrive, and for a pause in its body."
    )
    max_queued_jobs: int = Field(default=1000, ge=1, description="Jobs that may wait at once.")
    reading_window: int = Field(default=5000, ge=1, le=100_000, description="The latest readings that an asset keeps.")

    @field_validator("api_keys")
    @classmethod
    def _check_keys(cls, keys: SecretStr) -> SecretStr:
        Keys(keys.get_secret_value())
        return keys

    def worker_environment(self) -> dict[str, str]:
        """The variables that give a worker in another process these settings."""
        values = self.model_dump(mode="json", include=set(WorkerSettings.model_fields) & self.model_fields_set)
        for name in values:
            if isinstance(secret := getattr(self, name), SecretStr):
                values[name] = secret.get_secret_value()
        return {PREFIX + name.upper(): _as_text(value) for name, value in values.items() if value is not None}


def _as_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)
