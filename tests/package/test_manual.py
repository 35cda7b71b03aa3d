"""The Python examples of the README and the manual run. Sphinx runs the notebooks."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[2]
EXAMPLES = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))
}
REAL = '"data/'


def run(page, blocks):
    namespace = {}
    for number, block in enumerate(blocks, 1):
        exec(compile(block, f"{page}, example {number}", "exec"), namespace)
    plt.close("all")
    return namespace


@pytest.mark.parametrize("page", EXAMPLES)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "windstat" in run(page, [block for block in EXAMPLES[page] if REAL not in block])


@pytest.mark.parametrize("page", [page for page in EXAMPLES if REAL in "".join(EXAMPLES[page])])
def test_examples_on_real_data(page, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").symlink_to(data.resolve())
    assert "windstat" in run(page, EXAMPLES[page])
