"""Sphinx configuration. Build with ``sphinx-build -W docs docs/_build/html``."""

import sys
from pathlib import Path

import windstat

sys.path.insert(0, str(Path(__file__).parent))
project = "windstat"
release = windstat.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "accessor_reference"]
exclude_patterns = ["_build"]
default_role = "literal"
html_theme = "furo"
html_show_copyright = False

autodoc_typehints = "none"
napoleon_use_rtype = False
napoleon_use_ivar = True
myst_heading_anchors = 3
nb_execution_raise_on_error = True
nb_execution_in_temp = True
nb_execution_timeout = 300
nb_output_stderr = "remove"
