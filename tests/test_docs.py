import re
from pathlib import Path

from pytest import mark

from flexgym.cases import Config
from flexgym.cases.curves import CurveConfig
from flexgym.cases.local.config import LocalConfig

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
EXAMPLES = {
    f"{path.name}-{index}": code
    for path, text in PAGES.items()
    for index, code in enumerate(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
}


@mark.parametrize("name", EXAMPLES)
def test_an_example_runs_and_defines_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {}
    exec(EXAMPLES[name], scope)
    assert {"env", "envs", "case"} & set(scope)


@mark.parametrize(
    ("config", "pages"),
    [
        (Config, ["configs", "flow-based"]),
        (LocalConfig, ["local-cases", "local-markets"]),
        (CurveConfig, ["configs", "market-power"]),
    ],
)
def test_every_setting_is_documented(config, pages):
    schema, page = config.model_json_schema(), "".join(PAGES[p] for p in PAGES if p.stem in pages)
    keys = {key for part in (schema, *schema["$defs"].values()) for key in part["properties"]}
    assert {key for key in keys if not re.search(rf"[`.]{key}[`.:]", page)} == set()


def test_every_link_leads_to_a_file():
    links = [
        (path, link) for path, text in PAGES.items() for link in re.findall(r"\]\(([^)#]+)", text)
    ]
    assert links
    assert [link for path, link in links if not (path.parent / link).exists()] == []
