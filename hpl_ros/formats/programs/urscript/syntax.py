"""The statements of a script, in their blocks. Expressions stay text until they are needed."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hpl_ros.common.text import TextFile
from hpl_ros.formats.faults import Faults, LineError
from hpl_ros.formats.source import MAX_DEPTH, too_deep

_TEXT_OR_COMMENT = re.compile(r'"[^"]*+"|\'[^\'"]*+\'|#.*')
_OPENING = re.compile(r"(def|thread|sec|if|elif|else|while)\b\s*+([^:]*+):\s*+")
_KEYWORD = re.compile(r"(return|run)\b\s*+(.*)")
_WHOLE = re.compile(  # these end by themselves
    r"""(?:(end|halt|break|continue|pause|enter_critical|exit_critical)\b(?:\(\))?|(kill|join)\s++\w++|"""
    r"""(\$)\s*+\d*+(?:\s*+"[^"]*+")*+(?:[^(]*+\Z)?)\s*+"""
)
_CLOSING = re.compile(r"(?<![\w.])(?:end|else|elif)\b")
DEFINITIONS = ("def", "thread", "sec")
LONGEST_STATEMENT = 10**7  # [characters]


class Statement(NamedTuple):
    """One of a block.

    Attributes:
        line: On which it begins.
        kind: Its keyword; `$` for a label; or blank for an assignment or a call. An `if` has a body of `elif`s.
        text: What follows the keyword.
        body: The statements of its block.
    """

    line: int
    kind: str
    text: str
    body: Sequence["Statement"] = ()

    @property
    def name(self) -> str:
        """That of a definition."""
        return self.text.partition("(")[0].strip()[:100]


def everything(block: Sequence[Statement]) -> Iterator[Statement]:
    """Its statements, and all that they hold."""
    for statement in block:
        yield statement
        if statement.body:
            yield from everything(statement.body)


def parse(text: TextFile, faults: Faults) -> list[Statement]:
    """The outermost statements."""
    top: list[Statement] = []
    blocks: list[tuple[Statement, list[Statement]]] = [(Statement(0, "", ""), top)]  # the open ones, and their bodies
    branches: list[list[Statement]] = []  # of each open `if`
    for line, kind, rest in _statements(text):
        if kind in ("elif", "else", "end") and (len(blocks) == 1 or (kind != "end" and blocks[-1][0].kind != "elif")):
            faults.add(line, LineError("end", f"this `{kind}` belongs to no block; delete it, or open one"))
        elif kind == "end":
            del branches[len(branches) - (blocks.pop()[0].kind == "elif") :]
        elif kind in ("if", "elif", "else"):
            if kind == "if":
                branches.append([])
                blocks[-1][1].append(Statement(line, kind, "", branches[-1]))
            else:
                blocks.pop()
            blocks.append(_opened(branches[-1], line, "elif", "True" if kind == "else" else rest))
        elif kind in (*DEFINITIONS, "while"):
            blocks.append(_opened(blocks[-1][1], line, kind, rest))
        else:
            blocks[-1][1].append(Statement(line, kind, rest))
        if len(blocks) > MAX_DEPTH + 1:
            faults.add(line, too_deep("blocks"))
    for opening, _ in blocks[1:]:
        faults.add(opening.line, LineError("open", "this block has no `end`; add it, if the file is not cut off"))
    return top


def _opened(around: list[Statement], line: int, kind: str, text: str) -> tuple[Statement, list[Statement]]:
    body: list[Statement] = []
    around.append(Statement(line, kind, text, body))
    return around[-1], body


def _statements(text: TextFile) -> Iterator[tuple[int, str, str]]:
    """Line, keyword and the rest. A block may stand on one line."""
    for line, code in _joined_lines(text):
        if code.startswith("move") and code[-1] == ")" and not ("end " in code or "\t" in code or ":" in code):
            yield line, "", code  # nearly all lines of a long program
            continue
        at = 0
        while at < len(code):
            if found := _OPENING.match(code, at):
                yield line, found[1], found[2].strip()
                at = found.end()
            elif found := _WHOLE.match(code, at):
                yield line, found[1] or found[2] or found[3], ""
                at = found.end()
            else:
                end = found.start() if (found := _CLOSING.search(code, at + 1)) else len(code)
                found = _KEYWORD.fullmatch(rest := code[at:end].strip())
                yield (line, found[1], found[2]) if found else (line, "", rest)
                at = end


def _joined_lines(text: TextFile) -> Iterator[tuple[int, str]]:
    """Without comments, and joined while a bracket is open. Texts keep only what cannot be taken for code."""
    parts: list[str] = []
    first = depth = 0
    for number, line in text.lines():
        if '"' in line or "#" in line or "'" in line:
            line = _TEXT_OR_COMMENT.sub(_harmless, line)
        if not (code := line.strip()) or code.startswith("```"):
            continue
        depth += code.count("(") + code.count("[") - code.count(")") - code.count("]")
        if parts and (code == "end" or code[0] == "$"):  # a bracket that is never closed must not take in all the rest
            yield first, " ".join(parts)
            parts, depth = [], 0
        parts.append(code)
        first = first if parts[1:] else number
        if depth <= 0:
            yield first, " ".join(parts)[:LONGEST_STATEMENT]
            parts, depth = [], 0
    if parts:
        yield first, " ".join(parts)[:LONGEST_STATEMENT]


def _harmless(found: re.Match[str]) -> str:
    spelt = re.sub(r"[\W_]", lambda mark: f"_{ord(mark[0])}_", found[0][1:-1][:200])
    return "" if found[0][0] == "#" else f'"_{spelt}"'
