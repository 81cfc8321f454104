"""Make the labels of a finished panel fit the room that it got on the page."""

from itertools import pairwise

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter, FixedLocator
from matplotlib.transforms import Bbox

from .typesetting import Font, plain

_SMALLEST = 7.5  # points: a label shrinks to this before it is wrapped


def fit_labels(ax: Axes) -> bool:
    """Wrap or shorten the titles, labels and legend of `ax`. Return whether the layout must be made again."""
    wide, high = (pixels / ax.figure.dpi for pixels in ax.bbox.size)
    changed = [fit_title(ax, wide + 0.1 + 0.3 * bool(ax.child_axes))]
    changed.append(_wrap(ax.xaxis.label, wide + 0.3, 2))
    changed += [_wrap(own.yaxis.label, high + 0.25, 3) for own in (ax, *ax.child_axes)]
    if (legend := ax.get_legend()) is not None:
        changed += [_wrap(text, 0.95 * wide - 0.4, 2) for text in legend.get_texts()]
        if legend.get_window_extent().height > ax.bbox.height:
            legend.remove()
            changed.append(True)
    return any(changed)


def fit_title(ax: Axes, width: float) -> bool:
    """Make the title of `ax` no wider than `width` inches, and return whether it was."""
    titles = [child for child in ax.get_children() if isinstance(child, Text) and child not in ax.texts]
    return sum(_wrap(title, width, 2) for title in titles) > 0


def align(axes: list[Axes]) -> None:
    """Give panels that stand over each other the same left and right edges."""
    boxes = [ax.get_position().frozen() for ax in axes]
    left, right = max(box.x0 for box in boxes), min(box.x1 for box in boxes)
    for ax, box in zip(axes, boxes, strict=True):
        ax.set_position((left, box.y0, right - left, box.height))


def thin_labels(ax: Axes) -> None:
    """Leave out those ticks and names in `ax` that would overlap others."""
    for own in (ax, *ax.child_axes):
        _thin_ticks(own.xaxis)
        _thin_ticks(own.yaxis)
    taken = [] if (legend := ax.get_legend()) is None else [legend.get_window_extent()]
    for text in list(ax.texts):
        box = text.get_window_extent()
        outside = text.get_gid() != "site" and not (ax.bbox.contains(*box.p0) and ax.bbox.contains(*box.p1))
        if outside or box.count_overlaps(taken):
            text.remove()
        else:
            taken.append(box)


def _wrap(text: Text, width: float, most: int) -> bool:
    font, typed = Font(float(text.get_fontsize())), text.get_text().replace(r"\$", "$")
    if font.width(plain(typed)) <= width:
        return False
    while font.size > _SMALLEST and len(font.wrap(typed, width, 2)) > 1:
        font = Font(font.size - 0.5)
    text.set(size=font.size, text="\n".join(font.wrap(typed, width, most)), parse_math=False)
    return True


def _thin_ticks(axis: Axis) -> None:
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_majorticklocs(), axis.get_ticklabels(), strict=False)
    shown = [(place, label) for place, label in ticks if low <= place <= high and label.get_text()]
    boxes: list[Bbox] = [label.get_window_extent().padded(1) for _, label in shown]
    stride = 1
    while any(first.overlaps(second) for first, second in pairwise(boxes[::stride])):
        stride += 1
    if stride > 1:
        formatter = FixedFormatter([label.get_text() for _, label in shown[::stride]])
        formatter.set_offset_string(axis.get_major_formatter().get_offset())
        axis.set_major_locator(FixedLocator([place for place, _ in shown[::stride]]))
        axis.set_major_formatter(formatter)
