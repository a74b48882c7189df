"""Execute notebooks and save their outputs: `python tools/run_notebooks.py notebooks/*.ipynb`.

The kernel is always this interpreter, whatever kernelspecs and IPython profiles the user has.
"""

import os
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import NATIVE_KERNEL_NAME, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

CELL_SECONDS = 600


def execute(path, folder):
    notebook = nbformat.read(path, as_version=4)
    # With no folders to search, the only kernel is the ipykernel that this interpreter imports.
    specs = KernelSpecManager(kernel_dirs=[])
    manager = AsyncKernelManager(kernel_name=NATIVE_KERNEL_NAME, kernel_spec_manager=specs)
    manager.transport, manager.ip = "ipc", os.path.join(folder, "kernel")
    options = {"timeout": CELL_SECONDS, "record_timing": False, "coalesce_streams": True}
    NotebookClient(notebook, manager, **options).execute(cwd=folder, cleanup_kc=True)
    return notebook


def local_paths(notebook):
    """The folders of this machine that the outputs name, as a stray warning would."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    text = "".join(o.get("text", "") + o.get("data", {}).get("text/plain", "") for o in outputs)
    folders = Path(sys.prefix), Path(__file__).resolve().parents[1], Path(tempfile.gettempdir())
    return [str(folder) for folder in folders if f"{folder}{os.sep}" in text]


def main(paths):
    # Commands that a notebook runs, such as mpiexec, come from this environment too.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ.pop("MPLBACKEND", None)
    for path in paths:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["IPYTHONDIR"] = folder
            notebook = execute(path, folder)
        if found := local_paths(notebook):
            sys.exit(f"{path} is not saved, since its output names {', '.join(found)}")
        nbformat.write(notebook, path)
        print(f"executed {path}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
