import numpy as np
from PIL import Image

from kshf.images.resizing import resize


def test_every_pixel_is_pillows():
    random = np.random.default_rng(0)
    shapes = [(64, 465, 224), (26, 26, 224), (1, 1, 5), (3, 9000, 2), (224, 224, 224)]
    for *shape, size in [*shapes, *random.integers(1, 300, (100, 3)).tolist()]:
        image = random.integers(0, 256, (*shape, 3), np.uint8)
        expected = Image.fromarray(image).resize((size, size), Image.Resampling.BICUBIC)
        np.testing.assert_array_equal(resize(image, size), expected)
