"""Loading a user's Python file, however their editor saved it."""

import codecs
import importlib.util
import linecache
import sys
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any

from pamirjit.cli.arguments import UsageError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# `copy` and some old editors end a file with Ctrl-Z.
_END_OF_FILE = "\x1a"


def load(path: Path) -> ModuleType:
    """Run a file as a module, with its neighbours importable as they are for a script."""
    try:
        text = _decoded(path.read_bytes(), path)
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise UsageError(
            f"{path} is marked as {error.encoding.upper()} but is not; save it again as UTF-8"
        ) from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip(f"\n{_END_OF_FILE}") + "\n"
    if "\0" in text:
        raise UsageError(f"{path} holds zero bytes, so it is not Python text; save it as UTF-8")
    filename = str(path.resolve())
    linecache.cache[filename] = len(text), None, text.splitlines(keepends=True), filename
    module = ModuleType(_free_name(path))
    module.__file__, sys.modules[module.__name__] = filename, module
    sys.path.insert(0, str(path.resolve().parent))
    try:
        exec(compile(text, filename, "exec"), vars(module))
    except SystemExit:
        raise UsageError(
            f'{path} exits as it loads; put its script under `if __name__ == "__main__":`'
        ) from None
    return module


def look_up(module: ModuleType, name: str, path: Path) -> Any:
    """An object by its name, which may have dots in it."""
    found: Any = module
    try:
        for part in name.split("."):
            found = getattr(found, part)
    except AttributeError:
        known = ", ".join(
            key
            for key, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", None) == module.__name__
        )
        hint = f"; it defines {known}" if known else ""
        raise UsageError(f"{path} has no {name!r}{hint}") from None
    return found


def _decoded(data: bytes, path: Path) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    try:
        return importlib.util.decode_source(data)
    except (SyntaxError, UnicodeDecodeError):
        if b"\0" not in data:  # Python 3.14 fails on those here, and `load` refuses them.
            warnings.warn(f"{path} is not in UTF-8, so it is read as Windows-1252", stacklevel=1)
        return data.decode("cp1252", errors="replace")


def _free_name(path: Path) -> str:
    """The file's own name, unless that would hide another module, as `random.py` would."""
    name = path.stem
    if name.isidentifier() and name not in sys.modules:
        spec = importlib.util.find_spec(name)
        if spec is None or Path(spec.origin or "").resolve() == path.resolve():
            return name
    return "pamirjit_integrand"
