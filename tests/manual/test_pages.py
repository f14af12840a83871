import re
import runpy

from manual_pages import PAGES, ROOT

from flexgym_train.studies import STUDIES

SETTINGS = "docs/reference/settings.md"


def words_of(text):
    """The words that a reader reads: text, headings and tables, but no code block or address."""
    text = re.sub(r"```.*?```|\]\([^)]*\)", " ", text, flags=re.DOTALL)
    return [word for word in text.split() if re.search(r"\w", word)]


def test_the_manual_can_be_read_in_two_hours():
    generated = SETTINGS, "docs/reference/python.md"
    written = [page for page in PAGES if page.startswith("docs/") and page not in generated]
    assert sum(len(words_of(PAGES[page])) for page in written) <= 25_000


def test_the_page_of_settings_is_that_of_the_schema():
    script = runpy.run_path(str(ROOT / "docs/scripts/write_settings.py"))
    assert PAGES[SETTINGS] == script["page"](), "run python docs/scripts/write_settings.py"


def test_every_study_has_its_row_in_the_results():
    results = PAGES["docs/reference/papers.md"]
    assert [study for study in STUDIES if f"`{study}`" not in results] == []


def test_every_link_leads_to_a_file_and_to_a_heading_in_it():
    def holds(path, anchor):
        text = path.read_text(encoding="utf-8") if anchor and path.is_file() else ""
        headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
        anchors = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
        return path.exists() and anchor in ["", *anchors]

    links = [
        (page, (ROOT / page).parent / file if file else ROOT / page, anchor)
        for page, text in PAGES.items()
        for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text)
    ]
    assert links
    assert [link for link in links if not holds(*link[1:])] == []
