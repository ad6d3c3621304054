"""Settings of the dashboard and the endpoints beside it."""

from pathlib import Path
from typing import Self

from pydantic import Field, SecretStr, model_validator

from config.section import Section


class HttpSettings(Section):
    """The `[http]` section."""

    enabled: bool = Field(True, description="Serve the dashboard, /healthz and /metrics.")
    host: str = Field("127.0.0.1", min_length=1, description="Any but loopback needs a token.")
    port: int = Field(8421, ge=0, le=65535, description="0 takes a free port.")
    token: SecretStr | None = Field(None, description="Asked of everyone who uses the dashboard.")
    token_file: Path | None = Field(None, description="A file that holds the token.")
    public_url: str | None = Field(None, description="As phones reach it, for the chargers' links.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.token and self.token_file:
            raise ValueError("give token or token_file, not both")
        return self
