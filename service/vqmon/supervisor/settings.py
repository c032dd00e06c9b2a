"""The service's settings. A flag beats a VQMON_* variable, which beats the config file."""

import ipaddress
import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    ByteSize,
    Field,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict, SettingsError

from vqmon.base.system import usable_cores
from vqmon.base.text import read_text
from vqmon.errors import UsageError
from vqmon.model.documents import ServiceSpec, check_webhook_secret
from vqmon.model.fields import MonitorName
from vqmon.model.spec import explain
from vqmon.sources.access import Access

_SHORTEST_TOKEN = 16
_LISTS = ("media_roots", "allow_hosts", "tokens", "read_tokens", "server_names", "allow_origins")
_MERGED = {"labels", "alarms"}
_PATHS = ("data_dir", "tls_cert", "tls_key")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _usual_running_jobs(earlier: dict[str, Any]) -> int:
    """On a cluster, Ray says how many run. This only bounds how many are put to it at once."""
    return 200 if earlier.get("ray") else max(usable_cores() // 2, 1)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="VQMON_", env_ignore_empty=True, extra="forbid", hide_input_in_errors=True
    )

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    data_dir: Path = Path("vqmon-data")
    backend: Literal["auto", "cuda", "cpu", "numpy"] = "auto"
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    database_url: SecretStr | None = None

    ray: str | None = None
    ray_monitor_cpus: float = Field(1, ge=0.01, le=1024)
    ray_job_cpus: float = Field(2, ge=0.01, le=1024)
    ray_gpus: float = Field(0.25, ge=0.01, le=1)

    media_roots: Annotated[list[Path], NoDecode] = []
    allow_hosts: Annotated[list[str], NoDecode] = []
    tokens: Annotated[list[SecretStr], NoDecode] = []
    read_tokens: Annotated[list[SecretStr], NoDecode] = []
    server_names: Annotated[list[str], NoDecode] = []
    allow_origins: Annotated[list[str], NoDecode] = []
    tls_cert: Path | None = None
    tls_key: Path | None = None
    webhook_secret: SecretStr | None = None

    retention_days: float = Field(30, gt=0, le=36_500)
    max_data_size: ByteSize = Field(ByteSize(100 * 10**9), gt=0)
    max_upload_size: ByteSize = Field(ByteSize(50 * 10**9), gt=0)
    max_running_jobs: int = Field(default_factory=_usual_running_jobs, ge=1)
    max_live_jobs: int = Field(16, ge=1)
    max_queued_jobs: int = Field(10_000, ge=1)
    max_monitors: int = Field(500, ge=0)
    max_feed_clients: int = Field(1000, ge=0)
    hang_seconds: float = Field(30, gt=0)

    recordings: bool = True

    monitor_defaults: dict[str, Any] = {}
    monitors: dict[MonitorName, ServiceSpec] = {}

    @property
    def access(self) -> Access:
        return Access(tuple(root.absolute() for root in self.media_roots), tuple(self.allow_hosts))

    @field_validator(*_LISTS, mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        return (
            [part.strip() for part in value.split(",") if part.strip()]
            if isinstance(value, str)
            else value
        )

    @field_validator("monitor_defaults")
    @classmethod
    def _check_defaults(cls, defaults: dict[str, Any]) -> dict[str, Any]:
        for name in defaults.keys() - ServiceSpec.model_fields.keys():
            raise ValueError(f"a spec has no field {name!r}")
        return defaults

    @field_validator("monitors", mode="before")
    @classmethod
    def _add_defaults(cls, monitors: object, info: ValidationInfo) -> object:
        if not isinstance(monitors, dict):
            return monitors
        # TOML has no null.
        defaults = {"reference": None} | info.data.get("monitor_defaults", {})
        return {name: _with_defaults(spec, defaults) for name, spec in monitors.items()}

    @field_validator("ray")
    @classmethod
    def _check_ray(cls, address: str | None) -> str | None:
        if address is not None and not re.fullmatch(r"auto|[^/\s]+:[0-9]{1,5}", address):
            raise ValueError("give the head's HOST:PORT, as for `ray start --address`, or auto")
        return address

    @model_validator(mode="after")
    def _check(self) -> Self:
        tokens = [*self.tokens, *self.read_tokens]
        if not is_loopback(self.host) and not tokens:
            raise ValueError(
                f"serving on {self.host} lets other machines in, so it needs an API token. "
                "Set VQMON_TOKENS, for example to the output of: openssl rand -hex 24"
            )
        if any(len(token) < _SHORTEST_TOKEN for token in tokens):
            raise ValueError(f"an API token needs at least {_SHORTEST_TOKEN} characters")
        if (self.tls_cert is None) != (self.tls_key is None):
            raise ValueError("TLS needs both tls_cert and tls_key")
        for root in self.media_roots:
            if not root.is_dir():
                raise ValueError(f"the media root {root} is not a folder")
        if self.webhook_secret:
            check_webhook_secret(self.webhook_secret.get_secret_value())
        return self


def _with_defaults(spec: object, defaults: dict[str, Any]) -> object:
    """A monitor's own field replaces the default, except that labels and alarms are merged."""
    if not isinstance(spec, dict):
        return spec
    merged = {
        name: _merged(defaults[name], spec[name])
        for name in _MERGED & spec.keys() & defaults.keys()
    }
    return defaults | spec | merged


def _merged(default: object, own: object) -> object:
    if isinstance(default, dict) and isinstance(own, dict):
        return default | {name: _merged(default.get(name), value) for name, value in own.items()}
    return own


def load_settings(config: Path | None, flags: dict[str, Any]) -> Settings:
    from_file = _read_config(config) if config else {}
    kept = {
        name: value
        for name, value in from_file.items()
        if not os.environ.get(f"VQMON_{name.upper()}")
    }
    try:
        return Settings(**{**kept, **flags})
    except ValidationError as error:
        in_file = any(
            problem["loc"] and problem["loc"][0] in kept.keys() - flags.keys()
            for problem in error.errors()
        )
        raise UsageError(f"{config}: " * in_file + explain(error)) from None
    except SettingsError as error:
        raise UsageError(f"A VQMON_ variable is not valid: {error}") from None


def _read_config(path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path}: not valid TOML: {error}") from None
    for name in values.keys() - Settings.model_fields.keys():
        raise UsageError(
            f"{path}: there is no setting {name!r}. There are: {', '.join(Settings.model_fields)}"
        )

    def beside(value: object) -> object:
        return path.parent / value if isinstance(value, str) else value

    values |= {name: beside(values[name]) for name in _PATHS if name in values}
    if roots := values.get("media_roots"):
        values["media_roots"] = [
            beside(root) for root in (roots if isinstance(roots, list) else [roots])
        ]
    return values
