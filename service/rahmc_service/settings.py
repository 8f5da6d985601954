"""What the operator can set. Each field is also a `RAHMC_*` environment variable."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from rahmc_core.spec.limits import Limits
from rahmc_service.errors import StartupError

MOST_STORED_BYTES = 990_000_000  # of a request: SQLite holds under 1 GB in one value


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix="RAHMC_", env_ignore_empty=True, frozen=True)

    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(8000, ge=0, le=65535)
    token: SecretStr | None = None
    data_dir: Path = Path("rahmc-data")
    cache_dir: Path | None = None  # for compiled programs; inside `data_dir` by default
    ray_address: str | None = None
    workers: PositiveInt | None = None
    plugins: Annotated[dict[str, str], NoDecode] = {}
    allow_exported: bool = True
    max_body_bytes: PositiveInt = Field(512_000_000, le=MOST_STORED_BYTES)
    max_unpacked_bytes: PositiveInt = 500_000_000
    max_queue_length: PositiveInt = 10_000
    segment_seconds: PositiveFloat = 1.0
    segment_timeout: PositiveFloat = 600.0
    log_format: Literal["json", "text"] | None = None  # text on a terminal, JSON elsewhere
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @property
    def limits(self) -> Limits:
        return Limits(**{name: getattr(self, name) for name in Limits.model_fields})

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        if token is not None and not re.fullmatch(r"[!-~]+", token.get_secret_value()):
            raise ValueError("use printable ASCII characters, with no spaces")
        return token

    @field_validator("plugins", mode="before")
    @classmethod
    def _split_plugins(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        entries = (entry.partition("=") for entry in given.split(",") if entry.strip())
        return {name.strip(): source.strip() for name, _, source in entries}

    @field_validator("plugins")
    @classmethod
    def _name_functions(cls, plugins: dict[str, str]) -> dict[str, str]:
        for name, source in plugins.items():
            module, _, function = source.rpartition(":")
            if not (name and module and function):
                raise ValueError(f"write '{name}={source}' as name=module:function")
        return plugins


def load_settings(**given: Any) -> Settings:
    """The given values over the environment's, or a StartupError that names the bad one."""
    try:
        return Settings(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        reason = fault["msg"].removeprefix("Value error, ")
        raise StartupError(f"{name} (RAHMC_{name.upper()}): {reason}") from None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() in ("localhost", "localhost.")
