from book.tools.lint import cell_problems, fix_cells


def test_ruff_sees_the_cells(write_page):
    assert "F821" in cell_problems(write_page("undefined", "print(missing)"))


def test_fixing_changes_only_the_code(write_page):
    page = write_page("untidy", "x=1\nprint( x )", "In prose, x=1\nprint( x )")
    before = page.path.read_text()
    assert "+x = 1" in cell_problems(page)
    fix_cells(page)
    assert page.path.read_text() == before.replace("x=1\nprint( x )", "x = 1\nprint(x)", 1)
    assert cell_problems(page) == ""
