#!/usr/bin/env bash
# Compile on two cores what the first run would compile on one. A fault is left for that run to report.
# Usage: warm_up.sh PYTHON
echo "Compiling the solver and the inner loops, once"
{
    "$1" -m hpl_ros.cli tube --family space
    "$1" -c '
import hpl_ros.cli.run, hpl_ros.nodes.bridge
from hpl_ros.execution.rtde.servo import load_servo_code
from hpl_ros.sim.arm import Arm, Build
load_servo_code()
Arm(Build())'
} &> /dev/null &
"$1" -c '
from hpl_ros.common.settings import load_settings
from hpl_ros.study.simulation import build_solvers
build_solvers(load_settings("ur5e"), turning=False)' &> /dev/null
wait
