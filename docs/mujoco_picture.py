"""Draws images/mujoco.png from the run of examples/go2_in_mujoco.py."""

import runpy
from pathlib import Path

import numpy as np

from cito_sym import Trajectory
from cito_sym.symbolic.model import Motion
from cito_sym.view import style
from cito_sym.view.poses import Poses
from cito_sym.view.tableau import Tableau

DOCS = Path(__file__).parent
FEET = [f"{leg}_foot" for leg in ("FL", "FR", "RL", "RR")]

run = runpy.run_path(str(DOCS.parent / "examples" / "go2_in_mujoco.py"))
problem, states = run["problem"], np.array(run["states"])[4::5]
times, nodes = states[:, 0], [problem._posing.start(qpos).configuration for qpos in states[:, 1:]]
idle = np.zeros((len(times) - 1, run["model"].nu))
walk = Trajectory(problem._model, Motion(times, np.array(nodes), idle))

poses = Poses(Tableau(walk))
figure = style.new_figure(poses.height + 3.4)
poses.draw(figure)
speeds, feet = (style.place(figure, 0.7, poses.height + top, 9.9, 1.15) for top in (0.3, 1.8))
velocity = walk.velocity("base")
lines = speeds.plot(times, np.where(times < 3, 0.5, 1.0), "--", color=style.INK, linewidth=1)
lines += speeds.plot(times, velocity[:, 0], style.BLUE, times, velocity[:, 1], style.ORANGE)
style.entitle(speeds, "The trunk's velocity", "m/s; the push is shaded")
style.add_legend(speeds, lines, ["commanded", "forwards", "sideways"])
heights = [100 * walk.vertices(foot.replace("foot", "calf"))[..., 2].min(axis=1) for foot in FEET]
lines = [feet.plot(times, *each, lw=1)[0] for each in zip(heights, style.PALETTE, strict=False)]
style.entitle(feet, "The feet's heights", "cm")
style.add_legend(feet, lines, FEET)
for axes in (speeds, feet):
    axes.axvspan(1.5, 1.6, color=style.FAINT)
    axes.set_xlim(0, times[-1])
speeds.tick_params(labelbottom=False)
feet.set_xlabel("time, s", fontsize=style.FONT, color=style.INK)
style.save_png(figure, DOCS / "images" / "mujoco.png")
