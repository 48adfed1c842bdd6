import numpy as np
import pytest

from kshf.images import picture
from kshf.inference.explanation import Explanation
from kshf.report.canvas import style
from kshf.report.explanations import explanation_figure


@pytest.mark.parametrize("classes", [2, 5])
def test_the_longest_labels_stay_inside_the_figure_and_apart(classes):
    values = np.random.default_rng(0).random((32, 40))
    image = np.zeros((32, 40, 3), np.uint8)
    (sample,) = picture(image, time_s=(100, 130), band=(3, 11_000), scale="log")
    cycles = {f"Mean of {k}": 120 * values[:8, :10] for k in range(1 + classes)}
    with style():
        figure = explanation_figure(
            Explanation(sample, values, "HF", 120 * values, cycles), (image, 140)
        )
        boxes = [axes.get_tightbbox() for axes in figure.axes]
    assert all(figure.bbox.count_contains(box.corners()) == 4 for box in boxes)
    first, second, third, sound = (box for box in boxes if box.x0 < 60)
    assert sound.y0 > first.y1 and first.y0 > second.y1 and second.y0 > third.y1
