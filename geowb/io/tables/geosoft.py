"""Geosoft XYZ: a table with comments after a slash, parted by rows such as "Line 10" and "Tie 20"."""

import re
from functools import cached_property

from .reading import Document
from .sheets import Sheet, text_sheet

_KINDS = "line|li|tie|ti|base|trend|test|special|random"
# The number of a line may have a decimal comma, unless commas part the cells.
_NUMBER = r"[a-z]?-?\d[\w.:-]*|(?<=[ \t;])\d+,\d+"
_LINE = re.compile(rf'^[ \t"]*({_KINDS})[ \t,;"]*({_NUMBER})[ \t,;"]*$', re.MULTILINE | re.IGNORECASE)
_COMMENT = re.compile(r'^[ \t]*("?)/(?!/)', re.MULTILINE)


class LinedDocument(Document):
    """A document that may also be Geosoft XYZ, whose comments and line labels then become plain comments."""

    @cached_property
    def is_xyz(self) -> bool:
        opening = self.text[:2000].lstrip()
        if opening.startswith("//"):
            return bool(_LINE.search(opening))
        label = _LINE.match(opening)
        return bool(re.match(r"\s*[/+.\d-]", opening[label.end() :]) if label else _COMMENT.match(opening))

    @cached_property
    def sheets(self) -> list[Sheet]:
        if not self.is_xyz:
            return super().sheets
        return [text_sheet(self.source, _LINE.sub(r"# \1 \2", _COMMENT.sub(r"#\1", self.text)))]
