"""Robot files named ``example:FILE``, and start poses given by pattern."""

import pytest
from robots import ARM, load_quietly

import cito_sym as cito
from cito_sym.cli import main
from cito_sym.robots import examples


def starts(scene):
    return {name: axis.start for name, axis in scene._parts.scalar_axes.items()}


def test_an_example_is_read_with_its_srdf():
    robot = load_quietly("example:go2.urdf", True, srdf="example:go2.srdf", pose="standing")
    assert 14 < robot.total_mass < 17 and starts(robot)["FL_calf_joint"] < -1


def test_a_misspelt_example_gets_the_nearest_names():
    with pytest.raises(cito.CitoError, match=r"nearest are go2\.urdf"):
        cito.load_robot("example:go_2.urdf")


def test_namesakes_are_told_apart_by_their_folders():
    with pytest.raises(cito.CitoError, match="choose from") as caught:
        cito.load_robot("example:anymal.urdf")
    choices = str(caught.value).partition("choose from ")[2].split(", ")
    found = {examples.example_file(choice.removeprefix("example:")) for choice in choices}
    assert len(found) == len(choices) > 1


def test_a_missing_package_names_the_extra(monkeypatch):
    monkeypatch.setattr(examples, "PACKAGES", ("a-package-that-is-not-installed",))
    monkeypatch.setattr(examples, "_installed", examples._installed.__wrapped__)
    with pytest.raises(cito.CitoError, match="'examples' extra"):
        cito.load_robot("example:go2.urdf")


def test_a_pattern_poses_several_joints_and_the_last_entry_counts():
    pose = {"*_thigh_joint": 0.8, "*calf*": -1.5, "RL_calf_joint": -1.2}
    posed = starts(load_quietly("example:go2.urdf", True, pose=pose))
    for leg in ("FL", "FR", "RL", "RR"):
        expected = [0, 0.8, -1.2 if leg == "RL" else -1.5]
        assert [posed[f"{leg}_{part}_joint"] for part in ("hip", "thigh", "calf")] == expected


@pytest.mark.parametrize("pattern", ["*_wing", "?*", "[a-z]*"])
def test_a_pattern_that_fits_nothing_lists_the_joints(pattern):
    with pytest.raises(cito.CitoError, match=r"unknown joint.*the choices are"):
        load_quietly(ARM, pose={pattern: 0.1})


def test_the_command_line_takes_both(capsys):
    command = ["inspect", "example:hopper.xml", "--no-picture", "--pose"]
    assert main([*command, "thigh*=-0.25, leg_joint=-0.5"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if " hinge " in line]
    assert {row[0]: row[-1] for row in rows}.items() >= {
        ("thigh_joint", "-0.25"),
        ("leg_joint", "-0.5"),
    }
    with pytest.raises(SystemExit):
        main([*command, "thigh=bent"])
    assert "JOINT=NUMBER" in capsys.readouterr().err
