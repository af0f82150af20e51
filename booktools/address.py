"""Where the book's repository and its site are: set in ``_config.yml``, or detected."""

import os
import re
from pathlib import Path
from typing import Any

import yaml

from booktools import BookError

ROOT = Path(__file__).parent.parent
# The address goes into a string, a shell's command and a page, so it may need no quoting in any.
_PLAIN_URL = re.compile(r"https?://[\w.:/~%+@-]+", re.ASCII)


def repository_url(root: Path = ROOT) -> str:
    """Return the repository's public URL, or "" if it has none."""
    url = _setting(root, "repository", "url")
    if not url and os.environ.get("GITHUB_ACTIONS") == "true":
        url = "{GITHUB_SERVER_URL}/{GITHUB_REPOSITORY}".format(**os.environ)
    return url.rstrip("/").removesuffix(".git")


def published_address(root: Path = ROOT) -> str:
    """Return the URL of the site's root, without a closing slash, or "" if it is unknown."""
    address = os.environ.get("BOOK_URL") or _setting(root, "html", "baseurl")
    address = address or _pages(repository_url(root))
    if address and not _PLAIN_URL.fullmatch(address):
        raise BookError(
            f"{address!r} cannot be the book's address. Give a plain http or https URL, with "
            "any other character percent-encoded, as html.baseurl in _config.yml or as BOOK_URL."
        )
    return address.rstrip("/")


def _pages(repository: str) -> str:
    """Return where GitHub Pages serves a repository's site."""
    if not (found := re.fullmatch(r"https://github\.com/([^/]+)/([^/]+)", repository)):
        return ""
    host = f"{found[1].lower()}.github.io"
    return f"https://{host}" if found[2].lower() == host else f"https://{host}/{found[2]}"


def _setting(root: Path, section: str, key: str) -> str:
    config: dict[str, Any] = yaml.safe_load((root / "_config.yml").read_text("utf-8"))
    return str((config.get(section) or {}).get(key) or "").strip()
