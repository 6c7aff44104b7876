"""Follow the calls in a script's expressions, or refuse them."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from hpl_ros.formats.faults import Faults, LineError
from hpl_ros.formats.programs.expressions import Folder, Unknown, applied, is_list
from hpl_ros.formats.programs.urscript import poses, vocabulary
from hpl_ros.formats.programs.urscript.effects import Survey
from hpl_ros.formats.programs.urscript.motion import MOVES, QUERIES, Motion
from hpl_ros.formats.programs.urscript.switching import PAYLOADS, RESTS
from hpl_ros.formats.programs.urscript.syntax import DEFINITIONS, Statement, everything
from hpl_ros.formats.programs.urscript.variables import Variables
from hpl_ros.formats.programs.urscript.vocabulary import UnfollowedError
from hpl_ros.formats.source import MAX_DEPTH, too_deep

MOST_REPEATS = 200_000  # statements that loops and calls may add to those of the file; a long one counts as several
REPEAT_LENGTH = 100  # [characters]


class Jump(Exception):
    """A return, halt, break or continue, with any value."""

    def __init__(self, kind: str, value: Any = None) -> None:
        self.kind, self.value = kind, value


class _Call(NamedTuple):
    function: Statement
    line: int


class _Abandon(Exception):
    """Leaves a call that has been refused as a whole."""


class Caller(Folder):
    """A subclass follows the statements.

    PolyScope's preamble ends at the first label. It restates the installation and holds the URCaps, and is passed over
    but for its constants, its tool and its payload. A fault in a function that works a device is told at the line
    that calls it.
    """

    def __init__(self, program: list[Statement], motion: Motion, faults: Faults, skip: Sequence[str]) -> None:
        self._motion, self._faults, self._variables = motion, faults, Variables()
        statements = list(everything(program))
        self._definitions = {each.name: each for each in statements if each.kind in DEFINITIONS}
        self._whole_survey, self._skip = Survey(self._definitions), {name.lower() for name in skip}
        self._skip -= {name.lower() for name in self._definitions if name.lower() in self._skip and self._moves(name)}
        self._survey = Survey(self._definitions, self._skip) if self._skip else self._whole_survey
        self._has_labels = self._in_preamble = any(each.kind == "$" for each in statements)
        self._budget = MOST_REPEATS + sum(1 + len(each.text) // REPEAT_LENGTH for each in statements)
        self._program: Statement | None = None  # the function whose variables are the globals
        self._calls: list[_Call] = []

    def _block(self, block: Sequence[Statement]) -> None:
        raise NotImplementedError

    def _moves(self, name: str) -> bool:
        return self._whole_survey.effects(self._definitions[name].body).moves

    def variable(self, name: str, line: int) -> Any:
        """PolyScope keeps the joint angles of a waypoint's pose beside it."""
        if name.endswith("_p"):
            self._motion.taught_as(self._variables.scopes[0].get(f"{name[:-1]}q"), line)
        return self._variables.get(name, line)

    def call(self, name: str, arguments: list[Any], named: dict[str, Any], line: int) -> Any:
        """One of the program's functions, or of the robot's."""
        if name in self._definitions:
            return self._enter(self._definitions[name], arguments, named, line)
        if name in poses.FUNCTIONS:
            return applied(poses.FUNCTIONS[name], arguments, named, line)
        if name in self._motion.functions:
            return self._command(name, arguments, named, line)
        owner, _, method = name.partition(".")
        if method and is_list(items := self._variables.get(owner, line)):
            if method == "length":
                return float(len(items))
            self._variables.scope_of(owner)[owner] = Unknown(f"{name[:40]}()", line)
        elif name == "popup":
            if named.get("blocking", arguments[4] if arguments[4:] else False):
                self._tell(line, UnfollowedError(name, "a blocking popup() waits for a person"))
        elif not vocabulary.is_harmless(name):
            self._tell(line, vocabulary.refusal(name))
        return Unknown(f"{name[:40]}()", line)

    def _command(self, name: str, arguments: list[Any], named: dict[str, Any], line: int) -> Any:
        is_optional = self._in_preamble and name not in (*MOVES, "set_tcp")
        for value in (*arguments, *named.values()):
            if type(value) is Unknown or (type(value) is tuple and Unknown in map(type, value)):
                part = next(part for part in (value, *value) if type(part) is Unknown)
                if name not in QUERIES and not is_optional:
                    self._tell(line, undecided(name, part, line, "write a constant in its place", name))
                return part
        self._motion.line = line
        try:
            if not (is_optional and name in RESTS):
                self._in_preamble = self._in_preamble and name not in MOVES
                return self._motion.functions[name](*arguments, **named) or Unknown(f"{name}()", line)
        except UnfollowedError as error:
            if self._motion.has_moved or not self._faults:  # or else the first move may be among the faults
                self._tell(line, error)
        except (TypeError, ValueError, ArithmeticError):
            if not is_optional:
                fix = "mend them, as its manual has them"
                raise LineError(name, f"{name}() does not take these arguments; {fix}") from None
        return Unknown(f"{name}()", line)

    def _enter(self, function: Statement, arguments: list[Any], named: dict[str, Any], line: int) -> Any:
        name, scopes = function.name, self._variables.scopes
        unknown = Unknown(f"{name[:40]}()", line)
        if self._passes_over(function, line):
            self._forget(function.body, unknown, is_call=True)
            return unknown
        if len(scopes) > MAX_DEPTH:
            raise too_deep("calls")
        scope, around = self._bound(function, arguments, named, line), self._definitions
        inner = {each.name: around[each.name] for each in function.body if each.kind in DEFINITIONS}
        scopes.append(scopes[0] if function is self._program else scope)
        self._calls.append(call := _Call(function, line))
        try:
            self._block(function.body)
        except Jump as jump:
            if jump.kind == "halt":
                raise
            return unknown if jump.value is None else jump.value
        except _Abandon as abandon:
            if abandon.args[0] is not call:
                raise
            self._forget(function.body, unknown, is_call=True)
        finally:
            scopes.pop()
            self._calls.pop()
            around |= inner  # its own functions hid any others of their names
        return unknown

    def _passes_over(self, function: Statement, line: int) -> bool:
        """Whether the user has named it, or it is part of a URCap's set-up."""
        if function.name.lower() in self._skip:
            self._faults.unfollowed(line, function.name, "", is_safe=False)
            return True
        if not (self._in_preamble and self._is_urcap(function)):
            return False
        found = self._survey.effects(function.body)
        return not found.moves and bool(found.loops or found.actions - {"set_tcp", *PAYLOADS})

    def _bound(self, function: Statement, arguments: list[Any], named: dict[str, Any], line: int) -> dict[str, Any]:
        """The values of its parameters."""
        listed = function.text[:10_000].partition("(")[2].rpartition(")")[0].strip()
        parameters = [part.partition("=") for part in re.findall(r"(?:[^,\[]|\[[^\]]*\])+", listed)]
        defaults = {parameter.strip(): default for parameter, _, default in parameters}
        scope = dict(zip(defaults, arguments, strict=False)) | named
        is_each_once = len(scope) == len(arguments) + len(named)
        scope |= {key: self.value(default, line) for key, default in defaults.items() if default and key not in scope}
        if scope.keys() != defaults.keys() or not is_each_once or None in scope.values():
            name = function.name
            raise LineError(name, f"{name}() does not take these arguments; give those of line {function.line}")
        return scope

    def _is_urcap(self, function: Statement) -> bool:
        is_own = function is self._program or not self._has_labels
        return not is_own and "$" not in self._survey.effects(function.body).kinds

    def _tell(self, line: int, error: LineError) -> None:
        """Note a fault. The caller goes on as if the statement were not there."""
        is_unfollowed = isinstance(error, UnfollowedError)
        if is_unfollowed and self._in_preamble:
            return
        if not (is_unfollowed and error.kind.lower() in self._skip):
            for call in self._calls:
                if self._works_a_device(call.function, is_unfollowed):
                    name = call.function.name
                    text = f"{name}() waits, decides at run time or works a device, in line {line}"
                    self._note(call.line, UnfollowedError(name, text))
                    raise _Abandon(call)
        self._note(line, error)

    def _note(self, line: int, error: LineError) -> None:
        if isinstance(error, UnfollowedError):
            self._faults.unfollowed(line, error.kind, str(error), is_safe=error.is_safe)
        else:
            self._faults.add(line, error)

    def _works_a_device(self, function: Statement, is_unfollowed: bool) -> bool:
        """Whether it does not move, and is a URCap's or has more to it than what can safely be skipped inside it."""
        if function is self._program or (found := self._survey.effects(function.body)).moves or "$" in found.kinds:
            return False
        if self._has_labels or not is_unfollowed:
            return self._has_labels
        refusals = map(vocabulary.refusal, found.actions - self._motion.functions.keys())
        return found.loops or not all(isinstance(each, UnfollowedError) and each.is_safe for each in refusals)

    def _forget(self, block: Sequence[Statement], cause: Unknown, *, is_call: bool = False) -> None:
        found = self._whole_survey.effects(block)
        self._budget -= len(found.assigned | found.own) // REPEAT_LENGTH
        self._variables.forget(found, cause, is_call=is_call)


def undecided(what: str, value: Unknown, line: int, fix: str, name: str = "") -> LineError:
    """The error for a statement that depends on a value which is not known. One with a name may be skipped."""
    text = f"{what} is decided at run time, by {value.cause}" + f" (line {value.line})" * (value.line != line)
    if name and name not in (*MOVES, "set_tcp"):
        return UnfollowedError(name, text, fix=fix)
    return LineError(f"{what} {value.cause}", f"{text}; {fix}")
