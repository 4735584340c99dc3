"""Sphinx's settings, and the maths.

Formulas become MathML while the site is built, so a browser needs no script and no network.
"""

from docutils import nodes
from math_core import LatexError, LatexToMathML
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

project = "maintenv"
extensions = ["myst_parser"]

myst_enable_extensions = ["dollarmath", "deflist"]
myst_dmath_double_inline = True
myst_heading_anchors = 6  # the same anchors as in the repository's own view of a page
highlight_language = "text"
smartquotes = False  # it would turn a flag's two hyphens into a dash

add_module_names = False
maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

html_title = "maintenv"
html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_use_index = False
html_domain_indices = False

_converter = LatexToMathML(allow_unreliable_rendering=True, fancy_error=False)


def _write_formula(translator: HTML5Translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    try:
        mathml = _converter.convert_with_local_state(node.astext(), displaystyle=is_block)
    except LatexError as error:
        logging.getLogger(__name__).warning("%s in $%s$", error, node.astext(), location=node)
    else:
        translator.body.append(f'<div class="formula">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write_formula, None), (_write_formula, None))
