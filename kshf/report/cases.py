"""Drawing the example subjects of a run's report: waveforms, saliency maps and sounds."""

from typing import Any

from kshf.analysis.examples import ExampleSubject, PlayableSound
from kshf.report.canvas import FigureWriter, style
from kshf.report.explanations import explanation_figure, time_axes_box
from kshf.report.pages import data_uri
from kshf.report.playback import encode_sound
from kshf.report.strips import as_webp, waveform


def draw_case(
    case: ExampleSubject, name: str, gallery: FigureWriter, sounds: bool
) -> dict[str, Any]:
    """Draw an example subject for the report: one recording's saliency map, and all waveforms."""

    def player(sound: PlayableSound) -> dict[str, Any]:
        return {
            "sound": sounds and encode_sound(*sound),
            "seconds": len(sound.signal) / sound.rate,
            "start_s": sound.start_s,
        }

    rows, explained = case.recordings, None
    if case.explanation is not None:
        sound = case.joined_beats or case.sounds[rows[0]["recording"]]
        explained = rows[0] | player(sound) | {"is_joined": case.joined_beats is not None}
        wave = waveform(*sound, width=1300, height=170), explained["seconds"]
        with style():
            figure = explanation_figure(case.explanation, wave)
            explained |= {"box": time_axes_box(figure), "figure": gallery.add(name, figure)}
        rows = rows if case.joined_beats else rows[1:]
    others = []
    for row in rows:
        if (own := case.sounds.get(row["recording"])) is None:
            others.append(row | {"sound": None, "strip": None, "seconds": 0, "start_s": 0})
        else:
            strip = data_uri(as_webp(waveform(*own, width=1000, height=80)), "image/webp")
            others.append(row | player(own) | {"strip": strip})
    return case.row | {"explained": explained, "others": others}
