"""The report and the saved result of a lab, as files for the browser."""

import base64
import io
import uuid
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory

import ipywidgets as widgets
import xarray as xr

import geowb

from ..errors import collect_warnings
from ..plot.canvas import DRAWING

# A widget cannot hold a script, but an image that fails to load may run one. It clicks the link, once.
_CLICK = (
    '<img src="data:," hidden alt="" onerror="const link = document.getElementById(\'{name}\'); '
    'if (link && !link.dataset.clicked) {{ link.dataset.clicked = 1; link.click(); }}">'
)


class Downloads:
    """A box for the report's title, two buttons, and the link to the file that a button made.

    The file travels inside the link, so it needs no extension of JupyterLab and no folder that the server can see.
    """

    def __init__(self) -> None:
        self.title = widgets.Text(placeholder="Title of the report", continuous_update=False, layout={"width": "260px"})
        self.report, self.result = (
            widgets.Button(description=text, tooltip=tooltip, icon="download", layout={"width": "auto"})
            for text, tooltip in (
                ("Download report", "One A4 page, as PDF"),
                ("Download result", "A netCDF file that gw.load reads"),
            )
        )
        self.link, self._clicker = widgets.HTML().add_class("geowb-link"), widgets.HTML()
        self.box = widgets.HBox(
            [self.title, self.report, self.result, self.link, self._clicker], layout={"flex_flow": "row wrap"}
        )
        self.title.observe(lambda _: self._show_text(""), "value")

    def enable(self, ready: bool) -> None:
        """Withdraw any file, since the result has changed, and offer new ones if there is a result that is `ready`."""
        self._show_text("")
        self.report.disabled = self.result.disabled = not ready

    def _show_text(self, text: str) -> None:
        self.link.value = escape(text)

    def make(self, result: xr.DataTree, stem: str, report: bool) -> list[str]:
        """Send the `report` or else the saved `result`, in a file named after `stem`. Return any warnings."""
        self._show_text("Making the file…")
        try:
            with collect_warnings() as warnings:
                content = _report_file(result, self.title.value) if report else _result_file(result)
        finally:
            self._show_text("")
        self._send(stem + ("-report.pdf" if report else ".nc"), content)
        return warnings

    def _send(self, file_name: str, content: bytes) -> None:
        """Start the download. The link stays, for a browser that allows downloads only on a click."""
        name, address = f"geowb-{uuid.uuid4().hex}", base64.b64encode(content).decode()
        self.link.value = (
            f'<a id="{name}" download="{escape(file_name)}" href="data:application/octet-stream;base64,{address}">'
            f"{escape(file_name)}</a> ({max(len(content) / 1e6, 0.01):.2f} MB)"
        )
        self._clicker.value = _CLICK.format(name=name)
        self._clicker.value = ""  # or opening the notebook again would download again


def _report_file(result: xr.DataTree, title: str) -> bytes:
    """Return the report as a PDF. An empty `title` gives the report's own."""
    buffer = io.BytesIO()
    with DRAWING:
        geowb.plot.report(result, title.strip() or None).savefig(buffer, format="pdf")
    return buffer.getvalue()


def _result_file(result: xr.DataTree) -> bytes:
    """Return what `geowb.save` writes."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "result.nc")
        geowb.save(result, path)
        return path.read_bytes()
