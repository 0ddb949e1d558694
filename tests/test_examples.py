"""The scripts and the notebook of examples/."""

import ast
import re
import runpy
from pathlib import Path

import pytest

import bemrx

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"
PRINTED = {
    "compare_estimators.py": r"cpe: BLER 0\.[1-9].*\nturbo-bem: BLER 0\.0",
    "own_block.py": r"Blocks +200,",
    "receive_an_array.py": r"^39 blocks decoded",
    "simulate_a_link.py": r"Blocks +400,",
    "sweep_snr.py": r"snr_db +cpe +turbo-bem\n14 ",
}


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_a_script_runs_on_public_names(script, capsys):
    for node in ast.walk(ast.parse(script.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("bemrx"):
            assert node.module == "bemrx" and {each.name for each in node.names} <= set(bemrx.__all__)
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(PRINTED[script.name], capsys.readouterr().out)


def test_the_notebook_runs_in_a_kernel_and_shows_progress_and_three_figures():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(EXAMPLES / "capture_to_bler.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=600).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 3
    assert any("% done" in output.get("text", "") for output in outputs)
    assert "'ok': (2000,)" in outputs[-1].data["text/plain"]
