"""Run the tests on other Pythons, dependencies and processors: `python tools/matrix.py [ROW ...]`.

Arguments after `--` go to pytest. Each set of dependencies has its own virtual environment under
`--folder`. Python 3.X is taken from the variable PYTHON3X, from PATH, from pyenv or from uv.
"""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
SCRIPTS = "Scripts" if sys.platform == "win32" else "bin"


class Row(NamedTuple):
    python: str
    dependencies: str = "newest"
    cpu: str = ""  # LLVM's name for an x86-64 processor; by default, this machine's


ROWS = {
    "3.11-lowest": Row("3.11", "lowest"),
    "3.11": Row("3.11"),
    "3.12": Row("3.12"),
    "3.13": Row("3.13"),
    "3.14": Row("3.14"),
    "avx2": Row("3.11", cpu="x86-64-v3"),
    "sse2": Row("3.11", cpu="x86-64"),
}
# Spelled out, since the number of lanes goes by them.
FEATURES = {"x86-64-v3": "+avx,+avx2,+fma", "x86-64": ""}


class Missing(Exception):
    """This machine lacks what a row needs."""


def output(*command):
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return ""


def candidates(version, variable):
    yield os.environ.get(variable)
    yield sys.executable
    yield shutil.which(f"python{version}")
    if prefix := output("pyenv", "prefix", version):
        yield os.path.join(prefix, "bin", "python")
    yield output("uv", "python", "find", "--system", version)


def find_python(version):
    variable = f"PYTHON{version.replace('.', '')}"
    for path in candidates(version, variable):
        if path and output(path, "--version").startswith(f"Python {version}."):
            return path
    raise Missing(
        f"Python {version} was not found. Install it (`uv python install {version}`, for one), "
        f"or set {variable} to its path"
    )


def lowest_versions():
    """Every requirement that has a lower bound, pinned to it."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    groups = project["dependencies"], *project["optional-dependencies"].values()
    bounded = (each for group in groups for each in group if ">=" in each)
    return [each.partition(",")[0].replace(">=", "==") for each in bounded]


def environment(row, folder):
    """The interpreter of a row's virtual environment, which is brought up to date."""
    home = folder / f"{row.python}-{row.dependencies}"
    if not (home / SCRIPTS).exists():
        subprocess.run([find_python(row.python), "-m", "venv", home], check=True)
    python = home / SCRIPTS / "python"
    newest = ["--upgrade", "--upgrade-strategy", "eager"]
    versions = lowest_versions() if row.dependencies == "lowest" else newest
    install = "-m", "pip", "install", "--quiet", "--no-compile", "--editable", f"{ROOT}[dev]"
    subprocess.run([python, *install, *versions], check=True)
    return python


def passes(row, folder, options):
    variables = dict(os.environ)
    if row.cpu:
        if platform.machine().lower() not in ("x86_64", "amd64"):
            raise Missing("it needs an x86-64 processor")
        variables |= {"NUMBA_CPU_NAME": row.cpu, "NUMBA_CPU_FEATURES": FEATURES[row.cpu]}
    python = environment(row, folder)
    commands = [["pytest", "-q", *(options or ["-n", "auto"])]]
    if row.dependencies == "newest" and not row.cpu:  # Old NumPys have other annotations.
        commands.append(["mypy", "--cache-dir", python.parents[1] / "mypy"])
    runs = [subprocess.run([python, "-m", *each], cwd=ROOT, env=variables) for each in commands]
    return not any(run.returncode for run in runs)


def outcome(name, folder, options):
    print(f"== {name}", flush=True)
    try:
        return "passed" if passes(ROWS[name], folder, options) else "FAILED"
    except subprocess.CalledProcessError:
        return "FAILED to install"
    except Missing as reason:
        return f"NOT RUN: {reason}"


def main(arguments):
    end = arguments.index("--") if "--" in arguments else len(arguments)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)}; default all")
    parser.add_argument("--folder", type=Path, default=ROOT / "build" / "matrix")
    parser.add_argument(
        "--first", action="store_true", help="run only the first row that this machine can"
    )
    given = parser.parse_args(arguments[:end])
    if unknown := set(given.rows) - set(ROWS):
        parser.error(f"no row {unknown.pop()}; expected one of {', '.join(ROWS)}")
    outcomes = {}
    for name in given.rows or ROWS:
        outcomes[name] = outcome(name, given.folder.resolve(), arguments[end + 1 :])
        if given.first and not outcomes[name].startswith("NOT RUN"):
            break
    for name, text in outcomes.items():
        print(f"{name:12} {text}")
    counted = [*outcomes.values()][-1 if given.first else 0 :]
    return any(text != "passed" for text in counted)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
