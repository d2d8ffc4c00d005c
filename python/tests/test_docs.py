import re
import shutil

import contango
import nbclient
import nbformat
import pytest
from conftest import ROOT


def test_the_wheel_is_what_is_tested():
    assert "site-packages" in contango.__file__


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_pages_python_runs(page, tmp_path, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert 0 < len(blocks[0].splitlines()) < 10
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks), {})  # noqa: S102


def test_the_notebook_runs_and_plots(tmp_path):
    folder = shutil.copytree(ROOT / "examples", tmp_path / "examples")
    notebook = nbformat.read(folder / "report-to-hedge.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    shown = [kind for cell in notebook.cells for output in cell.get("outputs", []) for kind in output.get("data", {})]
    assert shown.count("image/png") == 4 and "text/html" in shown
