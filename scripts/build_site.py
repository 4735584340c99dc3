"""Build site/ from docs/ with Sphinx. Any warning, such as a broken link, fails the build.

The pages of docs/ are plain Markdown. They are copied to build/docs/, which also gets what only
the site has: the navigation, the reference, and a page for each source file that is linked.
"""

import shutil
import sys
from pathlib import Path

from manual.pages import DOCS, ROOT, navigation, source_pages, toctree, with_source_links
from manual.public_names import public_names
from manual.reference import reference_page
from sphinx.cmd.build import main as sphinx_build

BUILD = ROOT / "build"
SITE = ROOT / "site"


def site_pages() -> dict[str, str]:
    """The text of every page, by its path in the site."""
    linked: set[Path] = set()
    pages = {
        page.relative_to(DOCS).as_posix(): with_source_links(page, linked)
        for page in sorted(DOCS.rglob("*.md"))
    }
    pages["index.md"] += navigation(pages["index.md"], list(pages))
    reference = {
        f"reference/{module}.md": reference_page(module, names)
        for module, names in public_names().items()
    }
    pages["reference.md"] += toctree(list(reference), ":maxdepth: 1")
    for path in linked:
        pages |= source_pages(path)
    return pages | reference


def main() -> int:
    source = BUILD / "docs"
    for folder in (source, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(DOCS, source)
    for name, text in site_pages().items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text(text, "utf-8")
    options = ["--quiet", "--fail-on-warning", "--fresh-env"]
    folders = ["--conf-dir", Path(__file__).parent / "manual", "--doctree-dir", BUILD / "doctrees"]
    status = sphinx_build([*options, *map(str, [*folders, source, SITE])])
    if status == 0:
        print(f"Open {SITE / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
