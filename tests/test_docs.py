"""Does what each page of the manual says, and checks what the page says will come of it."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cito_sym as cito
from cito_sym.cli import main

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *(f"docs/{path.name}" for path in sorted(ROOT.glob("docs/*.md")))]
BLOCK = re.compile(r"(?:Save this as `([^`]+)`[^\n]*\n\n)?```(\w*)\n(.*?)```", re.DOTALL)
# The tests that follow a page, if they are not in this file.
ELSEWHERE = {"docs/generated-c.md": "test_standalone.py"}

pytestmark = pytest.mark.filterwarnings("ignore::cito_sym.CitoWarning")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def commands(code):
    lines = (shlex.split(line, comments=True) for line in code.replace("\\\n", " ").splitlines())
    return [words for words in lines if words]


def follow(page):
    """Do as a reader would: save the files, and run the Python and the cito-sym commands."""
    names = {}
    for file, language, code in BLOCK.findall(text_of(page)):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page, "exec"), names)
        elif language == "sh":
            for program, *arguments in commands(code):
                assert Path(program).name != "cito-sym" or main(arguments) == 0, arguments
    return names


def test_the_readme_walks_two_robots():
    solution = follow("README.md")["solution"]
    assert Path("results/go2/replay.gif").exists()
    for walk in (solution, cito.load("results/go1")):
        plan = walk.trajectory
        assert walk.status == "converged" and plan.qpos[-1, 0] > 0.8
        assert plan.contacts.slip_speed < 0.025
        assert all("calf" in body for body, other in plan.contacts.pairs if other is None)


def test_make_run_is_the_readme_s_program():
    snippet = BLOCK.search(text_of("README.md"))[3]
    planning = snippet[snippet.index("robot =") : snippet.index("solution.save")]
    assert planning in text_of("examples/go2.py")


def test_the_tutorial_leads_from_a_jump_to_a_push_under_feedback():
    names = follow("docs/tutorial.md")
    jump, shove, push = (names[name].trajectory for name in ("jump", "shove", "solution"))
    assert {names[name].status for name in ("jump", "shove", "solution")} == {"converged"}
    assert jump.position("trunk")[-1, 2] == pytest.approx(1.2, abs=0.02)
    assert jump.vertices("leg")[-1, :, 2].min() > 0.1
    assert names["limp"].position("hand")[-1, 2] == pytest.approx(0.04, abs=0.003)
    assert Path("results/arm.png").exists()

    assert ("lower", "crate") in push.contacts.pairs and push.contacts.min_gap > 0
    ground = push.contacts.pair == push.contacts.pairs.index(("crate", None))
    friction, _, load = push.contacts.force[ground & (push.contacts.slip > 0.1)].sum(axis=0)
    assert friction / load == pytest.approx(-0.5, rel=0.02)
    assert push.velocity("crate")[:, 0].max() == pytest.approx(0.25, abs=1e-3)
    for plan in (shove, push, names["run"]):
        assert plan.position("crate")[-1, 0] == pytest.approx(0.45, abs=0.005)
    assert names["data"].body("crate").xpos[0] == pytest.approx(0.45, abs=0.01)


def test_the_page_on_mujoco_trots_through_a_push_and_follows_a_plan():
    names = follow("docs/mujoco.md")
    assert BLOCK.search(text_of("docs/mujoco.md"))[3] in text_of("examples/go2_in_mujoco.py")
    time, x, y, z = np.array(names["states"])[:, :4].T
    assert np.diff(np.interp([2, 3, 4, 6], time, x))[::2] == pytest.approx([0.5, 2], rel=0.1)
    assert y.max() > 0.1 and z.min() > 0.8 * z[0]
    planned = names["solution"].trajectory.qpos[-1, 0]
    assert planned > 0.4 and names["run"].qpos[0] == pytest.approx(planned, rel=0.1)


def test_the_page_on_costs_drags_the_crate_and_limits_the_cart():
    names = follow("docs/costs.md")
    assert list(names["solution"].costs) == ["effort", "pressure", "arrival"]
    for name in ("solution", "back", "moving", "posed", "pushed"):
        plan, goal = names[name].trajectory, 0.3 if name == "solution" else -0.2
        assert names[name].status == "converged"
        assert plan.qpos[-1, 0] == pytest.approx(goal, abs=0.005)
        assert plan.contact_force("crate")[3:, 2] == pytest.approx(15, abs=0.1)
    assert names["moving"].trajectory.qvel[0] == pytest.approx([0.5, 0], abs=1e-6)

    limited, faster, slow = names["limited"], names["faster"], names["slow"]
    assert limited.status == faster.status == "converged"
    assert limited.trajectory.velocity("cart")[:, 0].max() == pytest.approx(1.2, abs=1e-3)
    assert (limited.objective - faster.objective) / 0.001 == pytest.approx(names["price"], 0.05)
    assert slow.status == "infeasible" and "'arrival' is 0.81" in slow.message


def test_the_page_on_walking_plans_each_walk():
    names = follow("docs/walking.md")
    walks = [each for each in names.values() if isinstance(each, cito.Solution)]
    assert {each.status for each in walks} == {"converged"}
    assert names["solution"].trajectory.qpos[-1, 0] > 0.8
    assert names["climb"].trajectory.position("FL_foot")[-1, 2] > 0.12


def test_the_page_on_moving_picks_up_the_cube(capsys):
    plan = follow("docs/moving.md")["solution"].trajectory
    assert capsys.readouterr().out == "converged {}\n"
    assert plan.position("cube")[-1] == pytest.approx((0.486, -0.2, 0.22), abs=0.002)
    snippet = BLOCK.search(text_of("docs/moving.md"))[3]
    assert snippet[snippet.index("pose =") : snippet.index("print")] in text_of("examples/pick.py")


def test_the_page_on_modelling_prints_what_its_comments_say(capsys):
    follow("docs/modelling.md")
    ball, *numbers = capsys.readouterr().out.splitlines()
    assert float(ball.strip("[] ").split()[0]) < 0.2
    assert list(map(float, numbers)) == pytest.approx([0.407, 2.038, 0.41, 0.5], abs=0.005)


def test_the_page_on_robot_files_loads_a_quadruped_and_two_arms():
    names = follow("docs/robot-files.md")
    assert names["solo"].total_mass == pytest.approx(2.5, abs=0.01)
    assert {"left/panda_joint1", "right/panda_joint1"} < set(names["scene"].joint_names)


def test_the_page_on_solving_ranks_starts_and_resumes():
    names = follow("docs/solving.md")
    best, other = names["ranked"]
    assert names["solution"].status == best.status == "converged"
    assert {best.seed, other.seed} == {0, 1}
    cart = cito.load("results/cart")
    assert len(cart.windows) == 3 and cart.trajectory.qvel[-1] == pytest.approx(0.5, abs=0.01)


def test_the_page_on_results_saves_resamples_and_follows_a_plan():
    names = follow("docs/results.md")
    assert len(Path("results/push at 500 Hz/trajectory.csv").read_text().splitlines()) == 1002
    plan, run = names["plan"], names["run"]
    assert np.ptp(plan.position("pusher"), axis=0).max() > 0.1
    assert run.position("pusher")[-1] == pytest.approx(plan.position("pusher")[-1], abs=0.02)


def test_the_page_on_the_method_has_the_energy_check_s_exponents():
    for name in ("ant", "biped"):
        problem = runpy.run_module(f"cito_sym.models.{name}")["problem"]()
        exponent = 6 * problem.dt / problem._model.least_mass
        assert f"{exponent:,.0f} for the {name}" in text_of("docs/method.md")


@pytest.mark.parametrize("page", PAGES)
def test_no_snippet_is_left_out(page):
    blocks = BLOCK.findall(text_of(page))
    assert all(language for _, language, _ in blocks), "name each block's language"
    runnable = [code for _, kind, code in blocks if kind == "python" or "cito-sym " in code]
    tests = text_of(f"tests/{ELSEWHERE.get(page, Path(__file__).name)}")
    call = Path(page).name if page in ELSEWHERE else f'follow("{page}")'
    followed = not runnable or call in tests
    assert followed, f"add a test that follows {page}"


def test_the_long_commands_exist_and_take_their_flags():
    """The benchmarks and make take many minutes, so they are only looked up."""
    blocks = [
        each for page in PAGES if page not in ELSEWHERE for each in BLOCK.findall(text_of(page))
    ]
    flags = {}
    for program, *words in (w for _, kind, code in blocks if kind == "sh" for w in commands(code)):
        if program == "make":
            assert f"\n{words[0]}:" in text_of("Makefile")
        elif program == "python":
            target = tuple(words[: 1 + (words[0] == "-m")])
            flags.setdefault(target, set()).update(re.findall(r"--[a-z-]+", " ".join(words)))
        else:
            assert Path(program).name == "cito-sym"
    assert len(flags) > 3
    for target, used in flags.items():
        path = ROOT / (target[1].replace(".", "/") if target[0] == "-m" else target[0])
        assert path.exists() or path.with_suffix(".py").exists(), target
        if used:
            command = [sys.executable, *target, "--help"]
            usage = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
            assert used <= set(re.findall(r"--[a-z-]+", usage.stdout)), target


def anchors(path):
    titles = re.findall(r"^#+ (.*)", BLOCK.sub("", path.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https:)([^)]+)\)", BLOCK.sub("", text_of(page))):
        file, _, anchor = link.partition("#")
        path = (ROOT / page).parent / file if file else ROOT / page
        assert path.exists() and (not anchor or anchor in anchors(path)), link


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert [page for page in PAGES[1:] if f"]({page})" not in text_of("README.md")] == []
    manual = "".join(map(text_of, PAGES))
    assert [p.name for p in ROOT.glob("docs/images/*") if f"images/{p.name})" not in manual] == []
