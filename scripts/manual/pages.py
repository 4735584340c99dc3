"""What the site adds to the pages of docs/: a navigation, and pages for the linked files."""

import os
import re
from pathlib import Path, PurePosixPath

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"

_LANGUAGES = {".py": "python", ".toml": "toml", ".yml": "yaml", ".json": "json", ".md": "markdown"}
# A code block or span, which holds no links; or else the target of a link to a local file.
_LINK = re.compile(r"(`+)(?s:.*?)\1|(?<=\]\()(?P<path>[^)#:\s]+)(?:#[^)\s]*)?(?=\))")


def navigation(index: str, pages: list[str]) -> str:
    """A menu for each `##` section of the home page, of the pages that its table or list links.

    A page that the home page leaves out joins the menu with most pages of the same folder.
    """
    menus: dict[str, list[str]] = {}
    left = [page for page in pages if page != "index.md"]
    for section in index.split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        for page in re.findall(r"^[-|] \[.*?\]\(([^)#]+)\)", section, re.MULTILINE):
            if page in left:
                left.remove(page)
                menus.setdefault(caption, []).append(page)
    for page in left:
        folder = PurePosixPath(page).parent
        neighbours = {
            caption: sum(PurePosixPath(other).parent == folder for other in menu)
            for caption, menu in menus.items()
        }
        menus[max(neighbours, key=neighbours.__getitem__)].append(page)
    return "".join(toctree(menu, f":hidden:\n:caption: {name}") for name, menu in menus.items())


def toctree(pages: list[str], options: str) -> str:
    entries = "\n".join(page.removesuffix(".md") for page in pages)
    return f"\n```{{toctree}}\n{options}\n\n{entries}\n```\n"


def with_source_links(page: Path, linked: set[Path]) -> str:
    """The text of `page`, where each link that leaves docs/ leads to a source page.

    The files and folders that are linked so are added to `linked`. A broken link stays as it is,
    for Sphinx to report.
    """

    def redirected(match: re.Match[str]) -> str:
        if not match["path"]:
            return match[0]
        target = (page.parent / match["path"]).resolve()
        if not target.exists() or target.is_relative_to(DOCS):
            return match[0]
        linked.add(target)
        return Path(os.path.relpath(DOCS / source_page_of(target), page.parent)).as_posix()

    return _LINK.sub(redirected, page.read_text("utf-8"))


def source_page_of(path: Path) -> str:
    """The page that shows a file or folder of the repository."""
    return f"source/{path.relative_to(ROOT).as_posix()}.md"


def source_pages(path: Path) -> dict[str, str]:
    """The text of the page that shows `path`, and for a folder of the pages of all it holds."""
    pages: dict[str, str] = {}
    if path.is_dir():
        children = sorted(child for child in path.iterdir() if _is_shown(child))
        body = "\n".join(f"- [`{c.name}`](<{path.name}/{c.name}.md>)" for c in children)
        for child in children:
            pages |= source_pages(child)
    else:
        language = _LANGUAGES.get(path.suffix, "text")
        body = f"````````{language}\n{path.read_text('utf-8')}\n````````"
    title = path.relative_to(ROOT).as_posix()
    head = f"---\norphan: true\nnosearch: true\n---\n\n# `{title}`"
    return pages | {source_page_of(path): f"{head}\n\n{body}\n"}


def _is_shown(path: Path) -> bool:
    if path.is_dir():
        return not path.name.startswith((".", "__"))
    return path.suffix in _LANGUAGES
