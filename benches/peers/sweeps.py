"""The two kinds of work, a scan and a grid, as the closing tables of a sweep file."""

from .problems import Problem


def scan(problem: Problem, points: int) -> str:
    first, last = map(problem.number, problem.lifetimes)
    axis = f'{{ from = {first}, to = {last}, count = {points}, spacing = "log" }}'
    return f"[scan]\nlifetime = {axis}\n"


def optimisation(problem: Problem, iterations: int) -> str:
    return f'[optimize]\niterations = {iterations}\nupdate = "{problem.update}"\n'


def lambdas(problem: Problem, runs: int) -> list[float]:
    return [problem.lambda_a * (1 + run / runs) for run in range(runs)]


def grid(problem: Problem, runs: int, iterations: int) -> str:
    return f"{optimisation(problem, iterations)}[grid]\nlambda_a = {lambdas(problem, runs)}\n"
