"""The parts that `make site` adds to the pages. The build itself checks links and formulas."""

from manual import pages, reference


def test_the_menus_follow_the_home_page_and_take_in_a_page_that_it_leaves_out():
    index = (
        "# Home\n[intro](b.md)\n"
        "\n## Guides\n| [B](b.md) | see [one](problems/one.md) |\n| [A](a.md) | |\n"
        "\n## Problems\n- [One](problems/one.md)\n"
    )
    listed = ["a.md", "b.md", "index.md", "problems/new.md", "problems/one.md"]
    guides, problems = pages.navigation(index, listed).split("```\n\n")
    assert guides.endswith(":caption: Guides\n\nb\na\n")
    assert problems.endswith(":caption: Problems\n\nproblems/one\nproblems/new\n```\n")


def test_only_links_that_leave_the_docs_lead_to_source_pages(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "ROOT", tmp_path)
    monkeypatch.setattr(pages, "DOCS", tmp_path / "docs")
    page, script = tmp_path / "docs" / "problems" / "one.md", tmp_path / "run.py"
    page.parent.mkdir(parents=True)
    script.write_text("print(1)")
    kept = "[here](one.md#top) [web](https://a.example) [lost](../../no.py) `f[0](../../run.py)`"
    page.write_text(f"[`run.py`](../../run.py#L1) {kept}")
    linked = set()
    assert pages.with_source_links(page, linked) == f"[`run.py`](../source/run.py.md) {kept}"
    assert linked == {script}
    assert "python\nprint(1)\n" in pages.source_pages(script)["source/run.py.md"]


def test_a_reference_entry_has_the_signature_and_the_docstrings_sections():
    page = reference.reference_page("maintenv.config", ["config_template"])
    assert "{py:function} config_template(title: str, params: Params, " in page
    assert "Arguments\n: - `title`: The comment at the top.\n  - `params`: " in page
    assert "Returns\n: The text of the file" in page
