import random
import sys

import pytest

TEXT = 'def f(x):\r\n    """Größe."""\r\n    return x[0] * K\r\nK = len("café")\r\n'
LINE = "model.py:f --dim 1 --json"


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        f"\ufeff{TEXT}".encode("utf-16-be"),
        f"# coding: cp1252\r\n{TEXT}\x1a".encode("cp1252"),
    ],
)
def test_files_as_windows_saves_them(command, data):
    done = command(LINE, data)
    assert done.json["estimate"] == pytest.approx(2) and not done.err


def test_an_undeclared_code_page_is_read_with_a_warning(command):
    done = command(LINE, TEXT.encode("cp1252"))
    assert done.json["estimate"] == pytest.approx(2)
    assert done.err.count("\n") == 1 and "Windows-1252" in done.err


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("\ndef f(x)\n", "model.py, line 2: SyntaxError"),
        ("import no_such_module", "model.py, line 1: ModuleNotFoundError"),
        ("raise SystemExit(0)", "exits as it loads"),
        ("x = 1".encode("utf-16-le"), "save it as UTF-8"),
        ("x = 1".encode("utf-16")[:-1], "model.py is marked as UTF-16"),
    ],
)
def test_a_file_that_does_not_load(command, data, words):
    done = command(LINE, data)
    assert done.status == 2 and done.err.count("\n") == 1 and words in done.err


def test_a_file_finds_its_neighbours_and_hides_no_module(command, tmp_path):
    folder = tmp_path / "c:work"
    folder.mkdir()
    (folder / "neighbour_of_model.py").write_text("SCALE = 6.0")
    source = "from neighbour_of_model import SCALE\nf = lambda x: SCALE\n"
    (folder / "random.py").write_text(f"{source}assert __name__ != '__main__'")
    assert command("c:work/random.py:f --dim 1 --json").json["estimate"] == pytest.approx(6)
    assert sys.modules["random"] is random
