"""Drawing the example recordings of a run's report: saliency map, waveform and sound."""

from typing import Any

from kshf.analysis.review import ExampleRecording
from kshf.report.canvas import SvgFigureWriter, style
from kshf.report.explanations import explanation_figure
from kshf.report.pages import data_uri
from kshf.report.playback import encode_sound
from kshf.report.strips import as_webp, waveform


def draw_case(
    case: ExampleRecording, name: str, gallery: SvgFigureWriter, sounds: bool
) -> dict[str, Any]:
    if case.explanation is None or case.sound is None:
        return case.row | dict.fromkeys(("figure", "sound", "seconds"))
    signal, rate, prepared = case.sound
    with style():
        figure = gallery.add(name, explanation_figure(case.explanation))
    return case.row | {
        "figure": figure,
        "wave": data_uri(as_webp(waveform(*case.sound, 1100, 120, beats=False)), "webp"),
        "sound": sounds and encode_sound(signal, rate, prepared.start_s, prepared.end_s),
        "seconds": len(signal) / rate,
    }
