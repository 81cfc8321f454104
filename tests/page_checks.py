"""What every report page must satisfy, judged from the boxes of the text that is really drawn."""

from itertools import combinations
from unittest import mock

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text


def drawn_texts(figure):
    """Return each text that shows on the page, with its box in pixels."""
    found, draw = {}, Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text().strip():
            found[text] = Text.get_window_extent(text, renderer)
        draw(text, renderer)

    with mock.patch.object(Text, "draw", record):
        FigureCanvasAgg(figure).draw()
    return found


def check_page(figure):
    """Assert that the page is A4, and that no text overlaps, is clipped or is tiny. Return all its words."""
    assert np.allclose(figure.get_size_inches() * 25.4, [210, 297])
    texts, inside = drawn_texts(figure), figure.bbox.padded(-0.25 * figure.dpi)
    for text, box in texts.items():
        assert inside.contains(*box.p0) and inside.contains(*box.p1), f"{text} leaves the page"
        assert text.get_fontsize() >= 6.5, f"{text} is too small"
    for (first, one), (second, other) in combinations(texts.items(), 2):
        assert not one.padded(-1).overlaps(other.padded(-1)), f"{first} overlaps {second}"
    for ax in figure.axes:
        assert ax.has_data() and min(ax.bbox.size) > 0.3 * figure.dpi, f"{ax} is empty or squeezed"
        assert not any(ax.bbox.overlaps(texts[text]) for text in figure.texts), f"the page's text runs over {ax}"
    return " ".join(text.get_text().replace(r"\$", "$").replace("\n", " ") for text in texts)
