"""What Jupyter shows, and the example notebook in a real kernel."""

import base64
import io
import re
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import nbclient
import nbformat
import pytest
import small_models
import view_scenes as scenes
from PIL import Image

import cito_sym as cito
from cito_sym.view import bar, progress

NOTEBOOK = Path(__file__).parents[1] / "examples" / "go2.ipynb"


def shown(cell):
    return [each.data["text/html"] for each in cell.outputs if "data" in each]


def test_the_example_notebook_walks(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells), "commit the notebook without its outputs"
    nbclient.execute(notebook, cwd=str(tmp_path))
    (scene,), (fall,), (last_bar, solution), () = map(shown, cells)
    assert "<img" in scene and "FL_calf_joint" in scene
    assert "<iframe" in fall and "0.5 s in" in fall
    assert 'value="1.000"' in last_bar and "converged" in last_bar
    assert "The certificate holds." in solution and "FL_calf \\u2013 ground" in solution
    assert float(re.search(r"travels (\S+) m", cells[-1].outputs[0].text)[1]) > 0.8


def test_a_scene_shows_its_shapes_and_keeps_names_as_text():
    scene = cito.Scene()
    assert "moving bodies: 0" in scene._repr_html_() and "<img" not in scene._repr_html_()
    scene.add_body(scenes.MARKUP, scenes.box(0.2), mass=2.0)
    page = scene._repr_html_()
    assert "of 2 kg" in page and "&lt;/script&gt;" in page and "</script>" not in page
    picture = Image.open(io.BytesIO(base64.b64decode(re.search('base64,(.*?)"', page)[1])))
    colours = picture.convert("RGB").getcolors(1 << 24)
    assert sum(count for count, (red, _, blue) in colours if blue - red > 60) > 10_000


def test_a_solution_says_why_it_stopped():
    page = cito.solve(small_models.balancing(), max_iterations=1)._repr_html_()
    assert "<b>iteration_limit</b> (stopped after" in page and "does NOT hold" in page


@pytest.fixture
def updates(monkeypatch):
    """As in Jupyter. Holds the share and the text of each state of each bar."""
    bars = []

    def display(forms, **_):
        def update(forms, **_):
            share = float(re.search('value="(.*?)"', forms["text/html"])[1])
            states.append((share, forms["text/plain"]))

        bars.append(states := [])
        update(forms)
        return SimpleNamespace(update=update)

    monkeypatch.setattr("IPython.display.display", display)
    monkeypatch.setattr(progress, "in_notebook", lambda: True)
    monkeypatch.setattr(bar, "INTERVAL", 0)
    return bars


def test_one_bar_rises_through_the_windows_and_prints_nothing(updates, capsys):
    rows = []
    solution = cito.solve(small_models.problem(), windows=2, callback=rows.append)
    (states,) = updates
    assert len(states) == len(rows) + 2 and capsys.readouterr() == ("", "")
    assert all(before[0] <= after[0] for before, after in pairwise(states))
    assert all((0.5 <= share < 1) == ("Window 2" in text) for share, text in states[:-1])
    assert len({share for share, _ in states}) > 4
    assert states[-1] == (1, f"converged after {solution.iterations} iterations")


def test_updates_are_spaced_out(updates, monkeypatch):
    monkeypatch.setattr(bar, "INTERVAL", 1e6)
    assert len(cito.solve(small_models.balancing()).history) > 3
    assert len(updates[0]) == 3


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_a_bar_that_is_cut_short_says_so_and_is_not_full(updates, error):
    def fail(row):
        if row.iteration:
            raise error

    if error is KeyboardInterrupt:
        assert cito.solve(small_models.balancing(), callback=fail).status == "interrupted"
    else:
        with pytest.raises(error):
            cito.solve(small_models.balancing(), callback=fail)
    share, text = updates[0][-1]
    assert share < 1 and text.startswith("interrupted" if error is KeyboardInterrupt else "Failed")


def test_many_starts_share_one_bar(updates):
    cito.solve_many(small_models.mass_point(), starts=2, workers=1)
    assert [share for share, _ in updates[0]] == [0, 0.5, 0.99, 1] and len(updates) == 1


def test_the_bar_can_be_turned_off(updates):
    cito.solve(small_models.mass_point(), progress=False)
    assert not updates
    with pytest.raises(cito.CitoError, match="progress must be"):
        cito.solve(small_models.mass_point(), progress="bar")


def test_a_script_is_silent_unless_it_asks_for_the_table(capsys):
    cito.solve(small_models.mass_point())
    assert capsys.readouterr() == ("", "")
    last = cito.solve(small_models.mass_point(), progress=True).history[-1]
    header, *rows = capsys.readouterr().out.splitlines()
    assert "objective" in header and int(rows[-1].split()[0]) == last.iteration
