import json
import sys
import warnings
from types import SimpleNamespace

import pytest

from pamirjit.cli import main


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Run the command in this process, in an empty folder, with `source` saved as model.py."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(line, source=""):
        data = source if isinstance(source, bytes) else source.encode()
        (tmp_path / "model.py").write_bytes(data)
        with warnings.catch_warnings(action="default"):
            status = main(line.split())
        out, err = capsys.readouterr()
        record = json.loads(out, parse_constant=pytest.fail) if out and "--json" in line else None
        return SimpleNamespace(status=status, out=out, err=err, json=record)

    yield run
    for name in ("model", "pamirjit_integrand"):
        sys.modules.pop(name, None)
