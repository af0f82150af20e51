"""Show the Binder, Colab and repository buttons only when there is a repository to point at."""

import os

from sphinx.application import Sphinx
from sphinx.config import Config

from booktools.address import repository_url


def configure_buttons(app: Sphinx, config: Config) -> None:
    options, url = config.html_theme_options, repository_url(app.srcdir)
    if not url:
        options["launch_buttons"] = {}
        return
    # A pull request's ref is no branch that Binder could fetch.
    ref = os.environ.get("GITHUB_REF", "")
    if not options.get("repository_url") and ref.startswith("refs/heads/"):
        options["repository_branch"] = ref.removeprefix("refs/heads/")
    options |= {"repository_url": url, "use_repository_button": True}
    if not url.startswith("https://github.com/"):
        options["launch_buttons"].pop("colab_url", None)  # Colab reads no other host.
