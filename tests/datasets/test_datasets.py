"""Downloads are tried only against a server of our own on the loopback address."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pooch
import pytest

import geowb as gw
from geowb.datasets import fetching

CONTENT = b"ab2,rho\n1,100\n"


class Handler(SimpleHTTPRequestHandler):
    def log_request(self, *_):
        self.server.asked.append(self.path)


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serve a catalogue of one file, and keep the cache in a temporary folder."""
    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        server.asked, server.file = [], tmp_path / "owner/repository/commit/a b.csv"
        server.file.parent.mkdir(parents=True)
        server.file.write_bytes(CONTENT)
        file = fetching._File("owner/repository/commit/a%20b.csv", hashlib.sha256(CONTENT).hexdigest())
        entry = fetching._Entry("", "", "", "owner/repository", "own", {"a b.csv": file})
        monkeypatch.setattr(fetching, "_HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(fetching, "_entries", lambda: {"own": entry})
        monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("GEOWB_DATA")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_file_is_downloaded_once_and_again_if_damaged(server, capfd):
    file = gw.datasets.fetch("own", "a b.csv")
    assert (file.read_bytes(), gw.datasets.fetch("own"), len(server.asked)) == (CONTENT, file.parent, 1)
    file.write_bytes(b"edited")
    assert gw.datasets.fetch("own", "a b.csv").read_bytes() == CONTENT
    assert capfd.readouterr() == ("", "")


def test_a_wrong_download_is_discarded(server, tmp_path):
    server.file.write_bytes(b"<html>Log in</html>")
    with pytest.raises(gw.GeowbError, match="does not match its hash"):
        gw.datasets.fetch("own")
    assert not list(tmp_path.glob("cache/own/*"))


def test_offline_it_says_what_to_do_and_that_works(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(gw.GeowbError, match=r"offline.*save it as .*a b\.csv.*GEOWB_DATA"):
        gw.datasets.fetch("own")
    (tmp_path / "cache/own/a b.csv").write_bytes(CONTENT)
    assert gw.datasets.fetch("own") == tmp_path / "cache/own"


def test_a_local_copy_is_checked_and_never_completed_from_the_network(server, tmp_path, monkeypatch):
    monkeypatch.setenv("GEOWB_DATA", str(tmp_path / "copy"))
    with pytest.raises(gw.GeowbError, match="is missing"):
        gw.datasets.fetch("own")
    (tmp_path / "copy/own").mkdir(parents=True)
    (tmp_path / "copy/own/a b.csv").write_bytes(b"edited")
    with pytest.raises(gw.GeowbError, match="differs from the published file"):
        gw.datasets.fetch("own")
    assert not server.asked


def test_unknown_names_list_the_known(server):
    with pytest.raises(gw.GeowbError, match="Choose one of own"):
        gw.datasets.fetch("other")
    with pytest.raises(gw.GeowbError, match=r"'a b\.csv'"):
        gw.datasets.fetch("own", "../other")


def test_the_catalogue_matches_the_field_data_and_its_sources(field, monkeypatch):
    monkeypatch.setenv("GEOWB_DATA", str(field))
    sources = "".join(file.read_text("utf-8") for file in field.glob("**/SOURCES.md"))
    for name, entry in fetching._entries().items():
        assert gw.datasets.fetch(name) == field / entry.folder
        assert entry.licence in gw.datasets.credit(name)
        commits = {file.url_path.split("/")[2] for file in entry.files.values()}
        assert not sources or all(word in sources for word in (entry.repository, *commits))
