"""Sphinx settings."""

import os

import arexact

# With another backend, the notebooks would lose their plots.
os.environ.pop("MPLBACKEND", None)

project = "arexact"
author = "the arexact developers"
project_copyright = "2026, the arexact developers"
release = arexact.__version__

extensions = ["sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc", "myst_nb"]
templates_path = ["_templates"]
exclude_patterns = ["_build", "jupyter_execute"]
html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]

autodoc_typehints = "none"
numpydoc_show_class_members = False

nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 600
# Calibrations report their time there, which does not belong on a page.
nb_output_stderr = "remove"
