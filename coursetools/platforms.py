"""What Canvas, Moodle and Blackboard say of a hand-in, by its path and by the files they add."""

import html
import re
from dataclasses import dataclass
from datetime import datetime, timedelta

CANVAS, MOODLE, BLACKBOARD = "Canvas", "Moodle", "Blackboard"
# Each is matched at the start of a file's or a folder's name.
_MOODLE = re.compile(r"(?P<name>[^_]*)_(?P<id>\d+)_assignsubmission_(?P<kind>[a-z]+)(_|$)")
_BLACKBOARD = re.compile(r"(?P<id>.+?_.+?)_attempt_(?P<time>\d{4}(-\d\d){5})(_|(?=\.txt$))")
_CANVAS_END = r"_((?P<file>[1-9]\d*)_|(?=(text|link)\.html$))"
_CANVAS_BLIND = re.compile(r"(?P<late>LATE_)?(?P<id>anon_[A-Za-z0-9]{5})" + _CANVAS_END)
_CANVAS = re.compile(
    r"(?P<name>([^\WA-Z]|-)*?)_(?P<late>LATE_|late_)?(?P<id>[1-9]\d*)" + _CANVAS_END
)
_NOTHING_TYPED = re.compile(r"There (is|are) no student .* for this assignment\.?")


@dataclass(frozen=True)
class Origin:
    """Whose hand-in a file belongs to."""

    platform: str
    # On Blackboard this is Title_username: either part may hold underscores, so they stay joined.
    user: str
    name: str
    prefix: str  # The platform's part of the file's or folder's name.
    attempt: int = 0
    late: bool = False
    blind: bool = False
    added: bool = False  # The platform wrote this file: a receipt, or text typed into its form.

    @property
    def account(self) -> tuple[str, str]:
        return self.platform, self.user

    def after(self, due: datetime) -> timedelta | None:
        """Return how late the attempt was, if its name holds a time and that is after `due`."""
        try:
            delay = datetime.strptime(str(self.attempt), "%Y%m%d%H%M%S") - due
        except ValueError:
            return None
        return delay if self.platform == BLACKBOARD and delay > timedelta(0) else None

    @property
    def feedback_name(self) -> str:
        if self.platform == MOODLE:
            return f"{self.prefix}/feedback.html"
        # Canvas shows a returned file under the hand-in's own name, so it must be a notebook.
        return f"{self.prefix}_feedback.{'ipynb' if self.platform == CANVAS else 'html'}"


def origin(path: str) -> Origin | None:
    parts = path.split("/")
    for part in parts:
        if match := _MOODLE.match(part):
            name, prefix = match["name"], match[0].removesuffix("_")
            blind, added = name == "Participant", match["kind"] != "file"
            return Origin(MOODLE, match["id"], name, prefix, blind=blind, added=added)
    # A student's own zip may have been unpacked into a folder of the same name.
    for part in parts:
        if match := _BLACKBOARD.match(part):
            user, attempt = match["id"], int(match["time"].replace("-", ""))
            name, prefix = user.rpartition("_")[2], match[0].removesuffix("_")
            return Origin(BLACKBOARD, user, name, prefix, attempt, added=part == f"{prefix}.txt")
    if match := _CANVAS_BLIND.match(parts[-1]) or _CANVAS.match(parts[-1]):
        blind = match.re is _CANVAS_BLIND
        return Origin(
            CANVAS,
            match["id"],
            "Anonymous" if blind else match["name"],
            match[0].removesuffix("_"),
            attempt=int(match["file"] or 0),
            late=bool(match["late"]),
            blind=blind,
            added=not match["file"],
        )
    return None


def sender(receipt: str) -> tuple[str, str] | None:
    """Read the line `Name: Full Name (username)` of a receipt from Blackboard."""
    match = re.match(r"\s*Name:(.*)\((.+)\)\s*\n", receipt)
    return (match[1].strip(), match[2]) if match else None


def typed_text(source: Origin, content: str) -> str:
    """Return what the student typed into the platform's own form."""
    if source.platform == BLACKBOARD:
        _, _, content = content.partition("Submission Field:")
        content = re.sub(r"(?m)^Comments:", "", content.rsplit("\nFiles:", 1)[0])
        return _NOTHING_TYPED.sub("", content).strip()
    # Canvas puts the student's name in the title and in a heading.
    unseen = "head|title|script|style" + ("|h1" if source.platform == CANVAS else "")
    content = re.sub(rf"(?is)<({unseen})\b.*?</\1>", "", content)
    content = re.sub(r"(?i)<(br|/p|/div|/li|/h\d)\b[^<>]*>", "\n", content)
    content = re.sub(r"(?i)<img\b[^<>]*>", "[an image]", content)
    return html.unescape(re.sub(r"<[^<>]*>", "", content)).strip()
