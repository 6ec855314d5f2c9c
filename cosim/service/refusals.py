"""Why a request is not carried out."""

from __future__ import annotations

from .running.messages import Problem

MISSING, CONFLICT, TOO_LARGE, BAD_INPUT, TOO_MANY = 404, 409, 413, 422, 429


class RefusedError(Exception):
    def __init__(self, status: int, problem: Problem | str) -> None:
        self.status = status
        self.problem = Problem(problem) if isinstance(problem, str) else problem
        super().__init__(self.problem.message)
