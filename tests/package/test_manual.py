"""The Python examples of the README and the manual run. Sphinx runs the notebooks."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import xarray as xr

from windstat import L1RBF

ROOT = Path(__file__).parents[2]
EXAMPLES = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))
}
RESULTS = (xr.Dataset, xr.DataArray, L1RBF)
REAL = '"data/'


def run(page, blocks):
    """Run the blocks in order, and return the results that they made."""
    namespace = {}
    for number, block in enumerate(blocks, 1):
        exec(compile(block, f"{page}, example {number}", "exec"), namespace)
    plt.close("all")
    return [item for item in namespace.values() if isinstance(item, RESULTS)]


@pytest.mark.parametrize("page", EXAMPLES)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(page, [block for block in EXAMPLES[page] if REAL not in block])


@pytest.mark.parametrize("page", [page for page in EXAMPLES if REAL in "".join(EXAMPLES[page])])
def test_examples_on_real_data(page, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").symlink_to(data.resolve())
    assert run(page, EXAMPLES[page])
