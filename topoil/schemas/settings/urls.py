"""Checks a setting that names a server."""

from urllib.parse import urlsplit


def server_url(url: str | None, login_settings: str, example: str) -> str | None:
    """The URL without its last slash. A fault never quotes it, as it may hold a password."""
    if not url:
        return None
    if "@" in url or "?" in url:
        raise ValueError(f"takes no user or parameters: set {login_settings}")
    try:
        parts = urlsplit(url)
        is_server = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_server = False
    if not is_server:
        raise ValueError(f"is not a URL such as {example}")
    return url.strip().rstrip("/")
