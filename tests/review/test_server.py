"""Whom the server of `emgsort review` answers, and why it may not start."""

import http.client
import socket
from dataclasses import replace
from urllib.parse import urlsplit

import emgsort
from emgsort.cli import main
from emgsort.store.log import LOG


def test_only_its_own_page_with_the_token_is_answered(result, tmp_path, serve):
    folder = result.save(tmp_path / "result")
    address = urlsplit(serve(folder)[1])
    assert address.hostname == "127.0.0.1"

    def status(path, body=None, **headers):
        connection = http.client.HTTPConnection(address.netloc)
        connection.request("POST" if body else "GET", path, body, headers)
        return connection.getresponse().status

    edit, body = f"/api/edit?{address.query}", '{"name": "reject", "arguments": {"unit": 1}}'
    assert [status(path) for path in ("/", "/report.html", "/editor.js", "/?token=wrong")] == [403] * 4
    assert status("/api/edit", body) == 403
    assert status(edit, body, Origin="http://elsewhere.example") == 403
    assert status(edit, body, Host=f"elsewhere.example:{address.port}") == 403
    assert [status(edit, text) for text in ("{", "[]", body.replace("reject", "save"))] == [400] * 3
    assert status(f"/run.json?{address.query}") == 404
    assert not (folder / LOG).exists()
    assert status(edit, body, Origin=f"http://{address.netloc}") == 200
    assert 1 not in emgsort.load(folder).spike_times


def test_a_busy_port_and_a_signal_from_memory_are_explained(result, tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["review", str(result.save(tmp_path / "a")), "--port", str(taken.getsockname()[1])]) == 2
    assert "Cannot listen on port" in capsys.readouterr().err
    unsaved = replace(result, run={**result.run, "input": {**result.run["input"], "sha256": None}})
    assert main(["review", str(unsaved.save(tmp_path / "b"))]) == 2
    assert "Save the signal to a file" in capsys.readouterr().err
