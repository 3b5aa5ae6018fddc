import io
import json
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.figure
import pandas as pd
import pypdf
import pytest

import calendar_effects as ce
from calendar_effects.report import drawing as fonts
from tests.calendar_effects.report.reading import Page, pdf_text
from tests.support import RUN_EXAMPLE, cli, random_returns, saved

HOSTILE = [
    "<script>alert(1)</script>",
    '#read("x")',
    "$a_b$",
    "=SUM(A1)",
    "[bold]x[/]",
    "../../up",
    "$\\frac$",
]


@pytest.fixture(scope="module")
def study():
    return ce.analyze(ce.example(), year=2020, capm=True, permutations=999)


@pytest.fixture(scope="module")
def files(study, tmp_path_factory):
    paths = study.save(tmp_path_factory.mktemp("reports"), full=True)
    return {path.suffix[1:]: path for path in paths}


def test_html_and_pdf_show_the_jsons_figures_in_order(files):
    result = json.loads(files["json"].read_text())
    wanted = [
        result["data"]["sha256"],
        f"{result['groups'][0]['mean_bp']:+.1f}",
        f"{result['groups'][0]['volatility_bp']:.0f}",
    ]
    for model in result["models"].values():
        verdict, published = model["verdict"], model["published"]
        wanted += [
            verdict["summary"].replace("'", ""),
            verdict["assets"][0]["name"],
            verdict["days"][0]["date"],
        ]
        wanted += [
            f"{abs(part['statistic']):.{4 if abs(part['statistic']) < 0.1 else 2}f}"
            for part in (*verdict["components"].values(), published["mod"], published["ca_mod"])
        ]
    wanted.append(f"{result['models']['raw']['verdict']['pvalue']:.4f}")
    sections = [
        "Evidence of",
        "Returns by group",
        "The maximum-of-differences tests",
        "What drives it",
        "Regression",
        "Data and method",
        "Appendix",
        "Classical tests",
    ]
    html = re.sub("<nav.*</nav>", "", files["html"].read_text("utf-8"), flags=re.DOTALL)
    for text in (pdf_text(files["pdf"]), Page(html).text):
        squeezed = re.sub(r"[\s']", "", text)
        assert [figure for figure in wanted if figure.replace(" ", "") not in squeezed] == []
        places = [text.index(section) for section in sections]
        assert places == sorted(places)


def test_figures_are_vectors_with_text_alternatives(files):
    tags = Page(files["html"].read_text("utf-8")).tags
    pictures = [attributes for _, attributes in tags if attributes.get("role") == "img"]
    assert len(pictures) == sum(tag == "svg" for tag, _ in tags) >= 9
    assert all(len(picture["aria-label"]) > 40 for picture in pictures)
    ids = [attributes["id"] for _, attributes in tags if "id" in attributes]
    assert len(ids) == len(set(ids))
    assert not any(page.images for page in pypdf.PdfReader(files["pdf"]).pages)


@pytest.mark.slow
def test_in_chromium_no_request_no_error_no_sideways_scroll(files, tmp_path):
    chromium = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not chromium:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    long_names = random_returns(120, ["x" * 150, *HOSTILE])
    pages = [
        files["html"],
        *ce.analyze(long_names, permutations=9, title="y" * 90).save(tmp_path, "html"),
    ]
    pages += ce.scan("example", years="2017-2020", permutations=9).save(tmp_path, "html")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        for path in pages:
            page, events = browser.new_page(viewport={"width": 375, "height": 700}), []
            for event in ("request", "console", "pageerror", "dialog"):
                page.on(
                    event, lambda item, events=events: events.append(getattr(item, "url", item))
                )
            page.goto(path.as_uri())
            assert events == [path.as_uri()]
            assert page.evaluate("document.documentElement.scrollWidth") <= 375
            assert page.locator(".ce-answer").first.bounding_box()["y"] < 400
        browser.close()


def test_same_input_and_seed_give_the_same_bytes_and_so_does_report(files):
    cli(*RUN_EXAMPLE, "--capm", "--permutations", 999, "--full", "--out", "again")
    cli("report", files["json"], "--full", "--out", "remade")
    assert sorted(path.name for path in Path("again").iterdir()) == [
        f"example_2020_weekday.{s}" for s in ("html", "json", "pdf")
    ]
    for path in (*Path("again").iterdir(), *Path("remade").iterdir()):
        assert path.read_bytes() == files[path.suffix[1:]].read_bytes()


def test_the_recorded_command_repeats_the_run():

    path = saved(random_returns(150), "my data.csv")
    first = ce.analyze(
        ce.load(path, kind="returns"),
        start="2020-02-01",
        seed=3,
        permutations=99,
        missing="keep",
        title="A b",
    )
    again = cli(*shlex.split(first.provenance.command)[1:], "--json", "--no-report").stdout
    assert again == first.to_json()


def test_users_text_stays_text(tmp_path):
    returns = random_returns(150, [f"{name} Inc" for name in HOSTILE])
    labels = pd.Series([HOSTILE[i % 7] for i in range(150)], returns.index)
    title = "<b>#panic() $x$ \x1b[31m"
    panel = ce.load(saved(returns, "..#<i>.csv"))
    study = ce.analyze(panel, labels=labels, permutations=19, title=title)
    html, pdf, _ = paths = study.save(tmp_path / "out", full=True)
    assert {path.parent for path in paths} == {tmp_path / "out"}
    page = Page(html.read_text("utf-8"))
    assert not {"script", "i"} & {tag for tag, _ in page.tags}
    for text in (page.text, pdf_text(pdf), str(study)):
        assert "\x1b" not in text
        assert [
            name
            for name in (*HOSTILE, "<b>#panic() $x$")
            if name.replace(" ", "") not in re.sub(r"\s", "", text)
        ] == []
    figure = study.plot()
    figure.savefig(io.BytesIO(), format="png")
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == HOSTILE
    for text in (study.to_frame("assets").to_csv(), panel.export("export.csv").read_text()):
        assert "'=SUM(A1)" in text and ",=SUM" not in text


def chinese_study():
    returns = random_returns(120, ["贵州茅台", "平安银行"])
    labels = pd.Series(["公告", "其他"] * 60, returns.index)
    return ce.analyze(returns, labels=labels, permutations=199)


def test_chinese_without_a_font_gets_a_stand_in_and_a_note(monkeypatch, recwarn, capfd):
    monkeypatch.setattr(fonts, "system_fonts", list)
    study = chinese_study()
    html, pdf, _ = study.save(full=True)
    assert "贵州茅台" in html.read_text("utf-8")
    assert all(
        words in pdf_text(pdf) for words in ("GuiZhouMaoTai", "GongGao", "spelled in Latin letters")
    )
    study.plot().savefig(io.BytesIO(), format="png")
    assert not recwarn.list and capfd.readouterr().err == ""


def test_chinese_with_a_system_font(recwarn):
    if fonts.Glyphs()("贵州茅台") != "贵州茅台":
        pytest.skip("needs a Chinese font on this machine")
    study = chinese_study()
    text = pdf_text(*study.save(formats="pdf", full=True))
    assert "贵州茅台" in text and "Latin letters" not in text
    study.plot().savefig(io.BytesIO(), format="png")
    assert not recwarn.list


def test_an_asymptotic_p_that_permutation_does_not_confirm_is_not_printed(study):
    assert "not valid" not in str(study)
    months = ce.analyze(
        ce.example(), effect="month", start="2015-01-01", end="2018-12-31", permutations=199
    )
    assert months.models.raw.published.ca_mod.pvalue == pytest.approx(5.8e-07, rel=0.01)
    (page,) = months.save(".", formats="html")
    for text in (str(months), page.read_text("utf-8")):
        assert "not valid" in text and "5.8e-07" not in text


def test_tables_and_figures_for_a_notebook(study):
    groups = study.to_frame("groups")
    assert groups.loc[0, "mean_bp_low"] == study.groups[0].mean_bp_interval[0]
    for name in (None, "published", "thresholds", "days", "assets", "links", "classical"):
        frame = study.to_frame(name)
        assert pd.read_csv(io.StringIO(frame.to_csv(index=False))).shape == frame.shape
        assert frame.map(pd.api.types.is_scalar).all().all()
        assert "\\toprule" in frame.head().to_latex(escape=True)
    assert all(isinstance(figure, matplotlib.figure.Figure) for figure in study.figures().values())
    assert "<html" not in study._repr_html_()
    with pytest.raises(ce.InputError, match="calendar_raw"):
        study.plot("nope")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not a whole result"),
        ('{"format": 1}', "not a whole result"),
        ('{"format": 2}', "Upgrade"),
    ],
)
def test_report_refuses_other_json(content, message):
    Path("r.json").write_text(content)
    assert message in cli("report", "r.json", code=2).stderr
