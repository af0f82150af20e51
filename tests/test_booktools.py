"""The build, tried on a small book that uses every convention in docs/chapters.md."""

import json
import shutil

import pytest
from book_support import (
    DESKTOP,
    PHONE,
    code,
    is_broken,
    make,
    page_faults,
    text,
    write_book,
    write_notebook,
)

from booktools import BookError, execution, tags, verdicts

WIDE = " + ".join(rf"\beta_{{{n}}} S I" for n in range(24))
FIGURE = """
import io
from matplotlib.figure import Figure

figure, png = Figure(figsize=(7, 3)), io.BytesIO()
figure.subplots().plot([0, 1], [0, RATE])
figure.savefig(png)
words = f'A "line" <rising> to {RATE}'
display({"image/png": png.getvalue(), "text/plain": words}, raw=True)
"""
VERDICTS = r"""
import sympy
import epilib as epi
from rates import RATE

claims = epi.Claims("sample")
beta = sympy.Symbol("beta")
rate = epi.close("the rate $r$", RATE, 0.25, abs_tol=0.1)
square = epi.identical("a power", (beta + 1) ** 9, sympy.expand((beta + 1) ** 9))
claims.reproduced(["Figure 10", "Figure 2"], f"The rate is $r = {RATE}$.", rate)
claims.refuted(
    "Theorem 1", "<b>Not</b> so</script> for $r<1$.", rate, decided_by=square,
    instead="$r>0$.", main="It <b>always</b> grows",
)
claims.restored("Equation (4)", "A bar is lost.", square, instead="So.")
claims.corrected("Equation (3)", "A sign is wrong.", epi.differs("sign", beta, -beta))
"""
EXERCISE = "```{exercise} Doubling\n:label: doubling\n\nFind $2r$.\n```"
THEOREM = "```{prf:theorem} Growth\n:nonumber:\n\nIf $r > 0$ then $I$ grows.\n```"
FALSE = THEOREM.replace(":nonumber:", ":nonumber:\n:class: false-statement")
LONG = "\n\n".join(
    rf"Step ${n}$ gives $\frac{{x^{{{n}}}}}{{1 + \frac{{a}}{{b}}}}$." for n in range(60)
)
PAGES = {
    "index": [
        text("# Front\n\nA [theorem](sample.ipynb#claim-theorem-1) fails."),
        text("What we found.", "scorecard"),
        text(THEOREM),
    ],
    "sample": [
        text(tags.NO_NUMBERING + "# A sample chapter\n\nSee the [front page](index.ipynb)."),
        text("The verdicts at a glance.", "verdict-summary"),
        code(VERDICTS, "hide-input"),
        code(FIGURE),
        text("**Figure 2.** A line of slope $r$.", "caption"),
        text(f"$$\n{WIDE} \\tag{{13}}\n$$\n\n$$\n{WIDE}\n$$\n\nIn a line, ${WIDE}$, and $g_y^2$."),
        text("|" + " heading |" * 14 + "\n|" + "---|" * 14 + "\n|" + r" $\beta S/N$ |" * 14),
        code("sympy.expand((beta + 1) ** 20)"),
        text(THEOREM),
        text(FALSE),
        text(EXERCISE),
        text("**Solution.** Double $r$.", "solution"),
        code("print('twice', 2 * RATE)", "solution"),
        text("After the solution. See [the line](#claim-figure-2)."),
    ],
    "scorecard": [text("# Scorecard"), text("All of them.", "full-scorecard")],
    "gallery": [text("# Gallery"), text("Choose.", "gallery")],
    "long": [
        text(f"# Long\n\n## One\n\n{LONG}\n\n## Two\n\n{LONG}"),
        code(
            "import epilib as epi\nepi.Claims('long').proved('End', 'So.', epi.holds('it', True))"
        ),
        text(f"## Three\n\n{LONG}"),
    ],
}


def build(folder, *arguments, **env):
    result = make(*arguments, cwd=folder, **env)
    assert result.returncode == 0, result.stdout
    return folder / "_build" / "html"


def scorecard(html):
    return json.loads((html / "scorecard.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """The sample book, built for a user whose own python3 kernel is not ours."""
    folder, user = tmp_path_factory.mktemp("sample"), tmp_path_factory.mktemp("user")
    write_book(folder, **PAGES)
    (folder / "book" / "rates.py").write_text("RATE = 0.25")
    kernel = user / "kernels" / "python3" / "kernel.json"
    kernel.parent.mkdir(parents=True)
    kernel.write_text(json.dumps({"argv": ["false"], "display_name": "X", "language": "python"}))
    return build(folder, "book", JUPYTER_PATH=user, JUPYTER_DATA_DIR=user)


@pytest.fixture
def copy(sample, tmp_path):
    return shutil.copytree(sample.parent.parent, tmp_path / "copy")


def test_scorecard_has_a_row_for_each_item_in_natural_order(sample):
    rows = [row for row in scorecard(sample) if row["paper"] == "sample"]
    items = ["Equation (3)", "Equation (4)", "Figure 2", "Figure 10", "Theorem 1"]
    assert [row["item"] for row in rows] == items
    assert [row["certified"] for row in rows] == [False] * 4 + [True]
    assert rows[-1] == {
        "paper": "sample",
        "item": "Theorem 1",
        "verdict": "refuted",
        "summary": "<b>Not</b> so</script> for $r<1$.",
        "url": "book/sample.html#claim-theorem-1",
        "certified": True,
    }
    assert not any(is_broken(f"{sample.as_uri()}/{row['url']}") for row in rows)


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
@pytest.mark.parametrize("name", PAGES)
def test_pages_are_sound(reader, sample, name, viewport):
    assert page_faults(reader.open(sample / "book" / f"{name}.html", viewport)) == []
    assert reader.outside_requests + reader.errors == []


def test_prose_links_to_verdicts(sample):
    front, chapter = (
        (sample / "book" / f"{n}.html").read_text("utf-8") for n in ("index", "sample")
    )
    assert 'href="sample.html#claim-theorem-1"' in front
    assert 'See <a class="reference internal" href="#claim-figure-2">' in chapter


def test_front_matter_for_jupyterlab_stays_out_of_the_page(sample):
    assert "equation: false" not in (sample / "book" / "sample.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["sample", "index"])
def test_a_summary_leads_with_the_main_results(reader, sample, name):
    summary = reader.open(sample / "book" / f"{name}.html").locator(".verdict-list").first
    assert summary.locator("a").all_inner_texts() == ["Theorem 1"]
    assert "It <b>always</b> grows. False as printed" in summary.inner_text()
    assert summary.locator(".verdict-certified").is_visible()


def test_damage_to_our_copy_is_listed_with_what_is_sound(reader, sample):
    folds = reader.open(sample / "book" / "sample.html").locator(".verdict-summary details")
    assert [fold.locator("a").all_text_contents() for fold in folds.all()] == [
        ["Equation (3)"],
        ["Equation (4)", "Figures 2", "10"],
    ]


def test_a_false_statement_looks_unlike_a_true_one(reader, sample):
    titles = reader.open(sample / "book" / "sample.html").locator(".proof > .admonition-title")
    true, false = titles.evaluate_all("all => all.map(e => getComputedStyle(e).backgroundColor)")
    assert false == "rgb(196, 48, 43)" != true


def test_the_gallery_leads_from_a_number_to_the_figure(reader, sample):
    page = reader.open(sample / "book" / "gallery.html")
    page.get_by_label("Figure 2", exact=True).click()
    card = page.locator(":target")
    assert card.locator(".verdict-badge").all_inner_texts() == ["reproduced"]
    picture = card.locator("img").get_attribute("src")
    card.locator("img").click()
    page.wait_for_url("**/sample.html#*")
    assert page.locator(":target + .cell img").get_attribute("src") == picture


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_a_link_to_a_verdict_lands_on_it(reader, sample, viewport):
    page = reader.page
    page.set_viewport_size(viewport)
    page.goto(f"{sample.as_uri()}/book/long.html#claim-end")
    page.evaluate("async () => { await MathJax.startup.promise; }")
    assert 0 <= page.locator(".verdict").bounding_box()["y"] < 200


def test_printing_sets_the_formulas_that_still_wait(reader, sample):
    # With no pause ever ending, no formula is set until the page is printed.
    reader.page.add_init_script("MessagePort.prototype.postMessage = () => {}")
    reader.page.goto(f"{sample.as_uri()}/book/long.html")
    assert reader.page.locator("mjx-container").count() == 0
    reader.page.pdf()
    assert reader.page.locator("mjx-container").count() == 360


def test_loading_lays_out_no_section_that_is_out_of_sight(sample):
    assert "checkVisibility" in (sample / "_static/scripts/pydata-sphinx-theme.js").read_text(
        "utf-8"
    )


def test_figure_has_its_text_and_its_caption(reader, sample):
    page = reader.open(sample / "book" / "sample.html")
    assert page.locator("article img").get_attribute("alt") == 'A "line" <rising> to 0.25'
    assert page.locator(".figure-caption mjx-container").count() == 1


def test_solution_drops_down_with_its_output(reader, sample):
    page = reader.open(sample / "book" / "sample.html")
    output = page.get_by_text("twice 0.5")
    assert page.get_by_text("After the solution.").is_visible()
    assert not output.is_visible()
    page.get_by_text("Solution", exact=True).click()
    assert output.is_visible()


@pytest.mark.parametrize(
    ("markup", "fault"),
    [
        ("<p>so $x$ grows</p>", "raw markup"),
        ("<p>{exercise} One</p>", "raw markup"),
        (r'<span class="math">\(\nonsense\)</span>', "MathJax error"),
        (r'<span class="math">\(x^1^2\)</span>', "MathJax error"),
        ('<a href="index.html#nowhere">there</a>', "broken link"),
        (f'<div class="cell"><pre>{"x" * 120}</pre></div>', "cut off"),
        ('<img src="../_static/file.png">', "no alt text"),
        (rf'<p style="overflow: hidden" class="math">\[{WIDE}\]</p>', "clipped equation"),
    ],
)
def test_the_page_check_notices(reader, sample, markup, fault):
    page = reader.open(sample / "book" / "index.html", DESKTOP if fault == "cut off" else PHONE)
    page.locator("article h1").evaluate("(h, m) => h.insertAdjacentHTML('afterend', m)", markup)
    page.evaluate("MathJax.typesetPromise()")
    assert fault in {found.partition(":")[0] for found in page_faults(page)}


def test_no_binder_button_without_a_repository(sample):
    assert "mybinder" not in (sample / "book" / "sample.html").read_text("utf-8")


def test_rebuild_shows_new_numbers_and_a_binder_button_under_github_actions(copy):
    (copy / "book" / "rates.py").write_text("RATE = 0.3125")
    html = build(
        copy,
        "book",
        GITHUB_ACTIONS="true",
        GITHUB_SERVER_URL="https://github.com",
        GITHUB_REPOSITORY="example/epidemics",
        GITHUB_REF="refs/heads/trunk",
    )
    page = (html / "book" / "sample.html").read_text("utf-8")
    assert "twice 0.625" in page
    assert "r = 0.3125" in scorecard(html)[2]["summary"]
    link = "https://mybinder.org/v2/gh/example/epidemics/trunk?urlpath=lab/tree/book/sample.ipynb"
    assert f'href="{link}"' in page


def test_one_page_builds_while_another_is_broken_and_links_to_the_set_repository(copy):
    (copy / "book" / "index.ipynb").write_text("{")
    (copy / "book" / "scorecard.ipynb").unlink()
    config = copy / "_config.yml"
    config.write_text(
        config.read_text().replace('url: ""', "url: https://github.com/example/x.git")
    )
    build(copy, "page", "PAGE=book/sample.ipynb")
    page = (copy / "_build/pages/sample/html/book/sample.html").read_text("utf-8")
    assert "https://mybinder.org/v2/gh/example/x/main?urlpath=lab/tree/book/sample.ipynb" in page


@pytest.mark.parametrize(
    ("cell", "message"),
    [(code("1 / 0"), "ZeroDivisionError"), (text("[gone](#nowhere)"), "nowhere")],
    ids=["error", "warning"],
)
def test_the_build_fails_on(tmp_path, cell, message):
    write_book(tmp_path, index=[text("# Front"), cell])
    result = make("book", cwd=tmp_path)
    assert result.returncode != 0
    assert message in result.stdout


def test_a_warning_in_a_cell_is_an_error(tmp_path):
    path = write_notebook(tmp_path / "a.ipynb", code("import warnings\nwarnings.warn('careful')"))
    with pytest.raises(BookError, match="careful"):
        execution.execute(path)


def test_a_verdict_must_be_unique_and_on_the_page(sample):
    def chapter():
        return execution.read(sample / "_sources" / "book" / "sample.ipynb")

    with pytest.raises(BookError, match=r"sample, Equation \(3\) has two verdicts"):
        verdicts.gather({"a": chapter(), "b": chapter()})
    hidden = chapter()
    next(c for c in hidden.cells if "Claims" in c.source).metadata.tags = ["remove-cell"]
    with pytest.raises(BookError, match="removes the verdict"):
        verdicts.gather({"a": hidden})


def test_a_heading_cannot_be_folded_into_a_solution(tmp_path):
    notebook = execution.read(write_notebook(tmp_path / "a.ipynb", text("## Next", "solution")))
    with pytest.raises(BookError, match="inside a solution"):
        tags.expand(notebook, "a", tags.Contents())


def test_refresh_is_repeatable_and_leaves_a_failing_notebook_alone(tmp_path):
    good = write_notebook(
        tmp_path / "a.ipynb", text("$$x$$"), code("import ipywidgets\nipywidgets.IntSlider(7)")
    )
    bad = write_notebook(tmp_path / "b.ipynb", code("print(1)"), code("1 / 0"))
    unrun = bad.read_bytes()
    assert make("refresh", f"NOTEBOOKS={good} {bad}").returncode != 0
    assert bad.read_bytes() == unrun
    first = good.read_text()
    assert "IntSlider(value=7)" in first
    assert "numbering: {equation: false}" in first
    assert make("refresh", f"NOTEBOOKS={good}").returncode == 0
    assert good.read_text() == first
