"""Self-contained HTML pages. Everything that a template prints is escaped."""

import base64
import itertools
import os
import re
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

import kshf
from kshf.evaluation.caveats import MEANINGS
from kshf.io.atomic import atomic_path
from kshf.messages.wording import duration
from kshf.report import calibration_text, meanings, score_text
from kshf.representation import in_plain_words

_ABSOLUTE = re.compile(r"(?<![^\s(\[='\"])(?:[A-Za-z]:)?[/\\](?=\S)(?:[^/\\:;()<>\n]*[/\\])+")
_USUAL_ROOTS = ("/home/", "/Users/", "/Volumes/", "/mnt/", "/media/", "/scratch/", "\\\\")


def without_folders(message: str) -> str:
    """Cut each absolute path in a message to its file name, because reports get shared.

    Text that only looks like a path, such as the diagnoses ``HTN /DM/CKD``, is kept: a path must
    start with a drive, a usual root such as ``/home/``, or a folder that exists on this computer.
    """

    def shortened(match: re.Match[str]) -> str:
        folders = match[0]
        top = "/".join(folders.split("/")[:2])
        is_path = folders[1] == ":" or folders.startswith(_USUAL_ROOTS)
        return "" if is_path or (top != "/" and os.path.isdir(top)) else folders  # noqa: PTH112

    return _ABSOLUTE.sub(shortened, message)


def _verbatim(text: str) -> Markup:
    """Escape text for an HTML attribute, including carriage returns, which browsers change."""
    return escape(text).replace("\r", Markup("&#13;"))


def _with_contents(html: Markup) -> Markup:
    """Put a table of contents in front of the HTML, with a link to each ``<h2>`` heading."""
    links: list[str] = []

    def anchored(heading: re.Match[str]) -> str:
        anchor = f"section-{len(links) + 1}"
        links.append(f'<a href="#{anchor}">{heading[1]}</a>')
        return f'<h2 id="{anchor}">{heading[1]}</h2>'

    body = re.sub(r"<h2>(.*?)</h2>", anchored, html)
    contents = f'<nav aria-label="Contents"><strong>Contents</strong> {" ".join(links)}</nav>'
    return Markup(contents + body if len(links) > 1 else body)


def _time_ticks(seconds: float) -> list[float]:
    """Return up to seven round tick times, such as 0, 2, 4 s, for a waveform's time axis."""
    steps = (digit * 10.0**power for power in itertools.count(-1) for digit in (1, 2, 5))
    step = next(each for each in steps if seconds / each < 7)
    return [k * step for k in range(7) if k * step < 0.95 * seconds]


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)
_TEMPLATES.filters |= {"interval": score_text.interval, "p_value": score_text.p_value}
_TEMPLATES.filters |= {"duration": duration, "levels": score_text.shown_levels}
_TEMPLATES.filters |= {"without_folders": without_folders, "verbatim": _verbatim}
_TEMPLATES.filters |= {"in_plain_words": in_plain_words, "level_notes": score_text.level_notes}
_TEMPLATES.filters |= {"calibration_rows": calibration_text.calibration_rows_by_level}
_TEMPLATES.filters |= {"with_contents": _with_contents, "time_ticks": _time_ticks}
_TEMPLATES.filters |= {"level_headings": score_text.level_headings}
_TEMPLATES.filters |= {"score_name": score_text.METRIC_NAMES.__getitem__}
_TEMPLATES.globals |= {
    "metric_names": score_text.METRIC_NAMES,
    "level_name": score_text.level_name,
    "score_meanings": meanings.SCORES,
    "figure_meanings": meanings.FIGURES,
    "caveat_meanings": MEANINGS,
    "version": kshf.__version__,
}


def write_page(template: str, path: Path, **content: Any) -> None:
    stream = _TEMPLATES.get_template(f"{template}.html").stream(**content)
    with atomic_path(path) as temporary:
        stream.dump(str(temporary), encoding="utf-8", errors="backslashreplace")


def data_uri(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
