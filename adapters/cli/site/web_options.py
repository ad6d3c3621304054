"""Turns settings into the plain values that the dashboard takes."""

from adapters.cli.site.daemon_options import read_secret
from adapters.web import WebOptions
from config.http import HttpSettings


def web_options(http: HttpSettings) -> WebOptions:
    """Unless a port is set, a busy default is stepped around, so that sites can share a host."""
    token = read_secret(http.token, http.token_file)
    is_default = "port" not in http.model_fields_set
    return WebOptions(http.host, http.port, token, is_default, http.public_url)
