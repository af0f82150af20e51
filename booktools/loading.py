"""Keep a long chapter from freezing a phone while it loads."""

from typing import Any

from sphinx.application import Sphinx

_THEME_SCRIPT = "_static/scripts/pydata-sphinx-theme.js"
_MEASURES = "e.tabIndex=e.scrollWidth>e.clientWidth"
_IF_LAID_OUT = "if(e.checkVisibility?.({contentVisibilityAuto:true})!==false)"


def link_mathematics(
    app: Sphinx, name: str, template: str, context: dict[str, Any], tree: Any
) -> None:
    """Put our MathJax settings in place of Sphinx's, which set every formula at once."""
    scripts = context["script_files"]
    scripts[:] = [s for s in scripts if "window.MathJax" not in s.attributes.get("body", "")]
    app.add_js_file("mathematics.js", priority=100, loading_method="defer")


def spare_hidden_sections(app: Sphinx, exception: Exception | None) -> None:
    """Stop the theme from measuring outputs that are out of sight, which lays out the whole page.

    It does so to give wide outputs a tab stop. Browsers that skip sections give them one anyway.
    """
    script = app.outdir / _THEME_SCRIPT
    if script.exists() and _IF_LAID_OUT not in (text := script.read_text("utf-8")):
        script.write_text(text.replace(_MEASURES, _IF_LAID_OUT + _MEASURES), "utf-8")
