"""URScript's scopes and functions, and the statements that are refused or skipped."""

import math
import re

import pytest
from converting import converted, millimetres, refusal
from scipy.spatial.transform import Rotation
from test_urscript import CORNERS, PLAIN, PREAMBLE, A, B, C

from hpl_ros.formats.programs.urscript.poses import FUNCTIONS

pytestmark = pytest.mark.lowest

GO = f"movel({A})\nmovel(p[-0.5, 0.1, h, 3.1, 0, 0])\n"
SCOPES = {  # each ends at a height of 0.25 m
    "a local hides a global": f"def f():\nlocal h = 0.1\nh = h / 2\nend\nh = 0.25\nf()\n{GO}",
    "a free name is the global": f"h = 0.1\ndef f():\nh = 0.25\nend\nf()\n{GO}",
    "two functions' own": f"def f():\nh = 0.1\nend\ndef job():\nh = 0.25\nf()\n{GO}end\njob()",
    "the first level is global": f"def job():\nlocal h = 0.1\ndef f():\nh = 0.25\nend\nf()\n{GO}end\njob()",
    "a parameter": f"def job():\nh = 0.25\ndef f(h):\nh = h + 1\nend\nf(h)\n{GO}end",
    "declared global": f"def f():\nglobal h = 0.25\nend\nf()\n{GO}",
    "nested": f"h = 0.1\ndef f():\nlocal h = 0.4\ndef g():\nh = 0.25\nend\ng()\nend\nf()\n{GO}",
    "a function's own function": (
        f"def g():\nreturn 0.25\nend\ndef f():\ndef g():\nreturn 0.1\nend\nreturn g()\nend\nf()\nh = g()\n{GO}"
    ),
    "arguments": f"def f(a, b=0.5, c=2):\nreturn (a - b) / c\nend\nh = f(c=4, a=1.5)\n{GO}",
    "what a branch may set stays local": (
        f"def f():\nk = 1\nend\ndef g():\nk = 0.25\nf()\nreturn k\nend\nif get_digital_in(0):\nf()\nend\nh = g()\n{GO}"
    ),
    "the manual's names": f"h = log(f=8, b=2) / 12 * pow(exponent=0, base=3) * size(normalize(v=[4]))\n{GO}",
    "bits": f"h = -1 / binary_list_to_integer(integer_to_binary_list(-4)) * make_list(2, 1)[1]\n{GO}",
}
UNFOLLOWED = [  # the statement, its name for --skip, and whether that is proposed
    ("hand.grip(20)", "hand.grip", False),
    ("shut = hand.grip(20)", "hand.grip", False),
    ("if get_digital_in(0): shut = hand.grip(20) end", "hand.grip", False),
    ("if get_digital_in(0): x = 1 elif hand.grip(20): x = 2 end", "hand.grip", False),
    ('if force() > 9: popup("a", "b", False, False, True) end', "popup", False),
    ('popup("Load a part", blocking=True)', "popup", False),
    ("pause", "pause", False),
    ('n = request_integer_from_primary_client("How many?")', "request_integer_from_primary_client", False),
    ("while not get_digital_in(0): sync() end", "wait", False),
    ("x = socket_read_ascii_float(1)", "socket_read_ascii_float", False),
    ("set_tool_voltage(24)", "set_tool_voltage", False),
    ("set_payload(2)", "set_payload", False),
    ("set_payload_cog([0, 0, 0.1])", "set_payload_cog", False),
    ("set_configurable_digital_out(0, True)", "set_configurable_digital_out", False),
    ('modbus_set_output_signal("a", True)', "modbus_set_output_signal", False),
    ("get_part()", "get_part", False),
    ("def shut(): while hand.busy(): sync() end end shut()", "shut", False),
    ("thread T(): set_digital_out(0, True) end run T()", "T", False),
    ("thread T(): if force() > 9: halt end end t = run T()", "T", False),
    ("sec lamp(): set_digital_out(0, True) end", "lamp", False),
    ("set_analog_outputdomain(0, 1)", "set_analog_outputdomain", True),
    ("write_output_integer_register(0, 1)", "write_output_integer_register", True),
    ('def log(): socket_send_line("a") end log()', "socket_send_line", True),
]


@pytest.mark.parametrize("form", SCOPES)
def test_a_name_has_the_value_of_its_scope(form, hpl):
    assert millimetres(converted(hpl, SCOPES[form])[0])[-1] == [-500, 100, 250]


@pytest.mark.parametrize(
    ("program", "words"),
    [
        (f"def f():\nh = 0.1\nend\nf()\n{GO}", "line 6: .* h, which the file does not set"),
        (f"def f(a):\nlocal h = 0.2\nif force() > 1:\nlocal h = 0.3\nend\n{GO}end\nf(1)", "line 7: .* by force"),
        (f"def f(a):\nend\nf(1, a=2)\n{PLAIN}", r"line 3: f\(\) does not take these"),
        (f"all = [0.2]\nall.insert(0, 0.3)\nh = all[0]\n{GO}", r"line 5: .* by all.insert\(\)"),
        (f"def f(h):\n{GO}end", r"only defines functions; .* `f\(h\)`"),
    ],
)
def test_a_value_that_is_not_known_is_not_guessed(program, words, hpl):
    assert re.search(words, refusal(hpl, program))


@pytest.mark.parametrize("angles", [(0.3, -0.8, 2.9), (-3.0, 0.1, -0.4), (0.5, math.pi / 2, 0), (2, -math.pi / 2, 0)])
def test_a_rotation_vector_gives_roll_pitch_and_yaw(angles):
    vector = tuple(Rotation.from_euler("xyz", angles).as_rotvec().tolist())
    assert FUNCTIONS["rotvec2rpy"](rotation_vector=vector) == pytest.approx(angles)


@pytest.mark.parametrize(("statement", "name", "is_safe"), UNFOLLOWED)
def test_what_a_tube_cannot_hold_is_refused_until_it_is_named(statement, name, is_safe, hpl):
    program = f"movel({A})\nmovel({B})\n{statement}\nmovel({C})"
    output = refusal(hpl, program)
    assert re.search(rf": line 3: .* with --skip {name}\b", output) and ("run `hpl tube" in output) == is_safe
    tube, output = converted(hpl, program, "--skip", name)
    assert millimetres(tube) == CORNERS and not (tube.dwells.any() or tube.outputs) and f"passes over {name}" in output


def test_a_skipped_function_is_passed_over_wherever_it_is_called(hpl):
    program = f'{PREAMBLE}$ 1 "Robot Program"\n{PLAIN}if not cap_grip():\ncap_grip(3)\nend\nend\n'
    assert millimetres(converted(hpl, program, "--skip", "CAP_grip")[0]) == CORNERS


@pytest.mark.parametrize(
    ("lines", "name"),
    [("speedl([0, 0, 1, 0, 0, 0], 1, 1)", "speedl"), (f"def f(): if force() > 1: movel({A}) end end f()", "f")],
)
def test_what_moves_the_arm_cannot_be_skipped(lines, name, hpl):
    output = refusal(hpl, PLAIN + lines, "--skip", name)
    assert "line 4" in output and "--skip" not in output


def test_the_preamble_gives_its_payload_and_ends_at_a_move_too(hpl):
    set_up = "set_tool_voltage(24)\nset_analog_outputdomain(0, 1)\nset_target_payload(1.5, [0, 0, 0.1])\nsleep(1)\n"
    tube, _ = converted(hpl, f'{PREAMBLE}{set_up}$ 1 "Robot Program"\n{PLAIN}end\n')
    assert tube.needs.payload == 1.5 and not tube.dwells.any()
    assert "line 4: set_tool_voltage" in refusal(hpl, f'{PLAIN}set_tool_voltage(24)\n$ 1 "Done"')


def test_an_endless_loop_is_one_cycle_only_if_its_cycles_are_alike(hpl):
    loop = "n = 0\nk = 0\nwhile True:\nk = 5\nn = n + 1\ntextmsg(n)\n{}end"
    assert millimetres(converted(hpl, loop.format(f"{PLAIN}sleep(k)\n"))[0]) == CORNERS
    stacking = loop.format(f"h = 0.2 + n / 100\n{GO}")
    assert "line 3: the cycles of this endless loop differ, by n" in refusal(hpl, stacking)
    assert millimetres(converted(hpl, stacking, "--skip", "while")[0])[-1] == [-500, 100, 210]


def test_what_comes_before_the_first_move_is_done_at_the_first_point_in_its_order(hpl):
    tube, _ = converted(hpl, f"sleep(2)\nset_digital_out(1, True)\nsleep(0.5)\n{PLAIN}")
    assert tube.dwells[:2].tolist() == [2, 0.5] and tube.outputs["do1"][:2].tolist() == [0, 1]
    pulse = f"set_digital_out(1, True)\nsleep(0.5)\nset_digital_out(1, False)\n{PLAIN}"
    assert "line 3: this ends a pulse of do1" in refusal(hpl, pulse)
    assert not converted(hpl, pulse, "--skip", "pulse")[0].outputs["do1"].any()
