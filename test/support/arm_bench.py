"""A simulated arm served from this process, so that it can be looked into, and its clients in other processes."""

import contextlib
import gc
import json
import platform
import select
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import arm_client
import numpy as np
import psutil
import pytest

from hpl_ros.sim.arm import Build
from hpl_ros.sim.controller import Command
from hpl_ros.sim.ports import free_loopback_address
from hpl_ros.sim.server import Server

needs_ur_rtde = pytest.mark.skipif(platform.machine() != "x86_64", reason="the ur_rtde wheels are x86_64 only")
PATIENCE = 120  # [s] only a hang takes this long
LOCKSTEP_WAIT = 0.1  # [s]


class Bench(contextlib.ExitStack):
    """It keeps where the tool truly is after each cycle, and all servoL commands with the cycle that read them.

    While `lockstep` is set, a cycle waits for its target, so that a busy machine is not taken for a late client.
    """

    def __init__(self, lockstep=False, **build):
        super().__init__()
        gc.disable()  # a collection of all that the tests have loaded pauses the robot for as long as a dead link does
        self.callback(gc.enable)
        self.address, self.lockstep = free_loopback_address(), lockstep
        self.server = Server(self.address, Build(**build))
        self.callback(self.server.inject, "link_dies")
        self.controller = self.server.robot.controller
        self.arm, self.positions, self.commands = self.controller.arm, [], []
        self._write, self.controller.write = self.controller.write, self._note

    def _note(self, integers, doubles):
        if integers[:1] == [Command.SERVO_L]:
            self.commands.append([len(self.positions), *doubles[:11]])
        self._write(integers, doubles)

    def python(self, *arguments, **options):
        self.client = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, **options)
        self.enter_context(self.client)
        self.callback(self.client.kill)

    def connect(self, path=None, **settings):
        arguments = [arm_client.__file__, self.address, json.dumps(settings)]
        if path is not None:
            arguments.append(Path(self.enter_context(tempfile.TemporaryDirectory()), "path.npy"))
            np.save(arguments[-1], path)
        self.python(*arguments, stderr=subprocess.STDOUT)

    def servo_process(self):
        (process,) = psutil.Process(self.client.pid).children()
        self.callback(lambda: process.is_running() and process.kill())
        return process

    def serve_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            if self.lockstep and self.controller.guarding and self.arm.target is not None:
                owner = self.server.robot.owners.get("input_int_register_0")
                links = [link for link, session in self.server.sessions.items() if session is owner]
                select.select(links, [], [], LOCKSTEP_WAIT)
            self.server.serve()
            self.positions.append(self.arm.frame()[:3])

    def serve_for(self, seconds):
        end = self.controller.time + seconds
        self.serve_until(lambda: self.controller.time >= end)

    def finish(self):
        """What the client printed."""
        self.serve_until(lambda: self.client.poll() is not None)
        self.serve_for(0.05)
        return self.client.stdout.read().decode().strip()
