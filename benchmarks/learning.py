"""What the agents learn and what their decisions cost. Name parts to run only those."""

import csv
import functools
import itertools
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cirq
import numpy as np
import qsimcirq
from publish import IMAGES, publish, table

from qprob.backends.qsim.bindings import evolve
from qprob.backends.qsim.translate import translate
from qprob.compiler.gates.circuits import to_cirq
from qprob.compiler.gates.lower import lower
from qprob.compiler.ir.partition import Partition
from qprob.compiler.ir.prior import Prior
from qprob.compiler.plan.amplified import plan_amplified
from qprob.compiler.plan.programs import amplified_program
from qprob.learning import BoltzmannPolicy, Placement, PolynomialAgent, QuantumPolicy, Trainer
from qprob.learning.training.history import running_mean
from qprob.reporting.figures import BLUE, ORANGE, new_figure, save_figure

PAGE = "benchmarks/learning.md"
SEEDS = range(5)
# For each environment: the goal, and the returns that its plot shows.
GOALS: dict[str, tuple[str, Callable[[float], bool], tuple[float, float]]] = {
    "CliffWalking-v1": ("-13", lambda value: value == -13, (-100, 0)),
    "FrozenLake-v1": ("0.7 or more", lambda value: value >= 0.7, (0, 1)),
    "Taxi-v4": ("above 7", lambda value: value > 7, (-100, 20)),
}


def train(command: str, seed: int) -> dict[str, Any]:
    """What `qprob train` prints, and the return of each episode."""
    with tempfile.TemporaryDirectory() as folder:
        curve = Path(folder) / "curve.csv"
        words = [*command.split(), "--seed", str(seed), "--json", "--csv", str(curve)]
        printed = subprocess.check_output([sys.executable, "-m", "qprob", "train", *words])
        returns = [float(row["return"]) for row in csv.DictReader(curve.read_text().splitlines())]
    print(command, printed.decode().strip(), file=sys.stderr)
    return json.loads(printed) | {"returns": returns}


def each_decision(runs: list[dict[str, Any]], name: str) -> str:
    return f"{sum(run[name] for run in runs) / sum(run['decisions'] for run in runs):,.1f}"


def greedy(runs: list[dict[str, Any]]) -> str:
    return ", ".join(f"{run['greedy_return']:.3g}" for run in runs)


def curves() -> None:
    """The default settings on three environments, beside the classical policy."""
    figure, rows = new_figure(11, 3.6), []
    for axes, (name, (goal, met, limits)) in zip(figure.subplots(1, 3), GOALS.items(), strict=True):
        for policy, colour, line in (("amplified", BLUE, "-"), ("classical", ORANGE, "--")):
            runs = [train(f"{name} --policy {policy}", seed) for seed in SEEDS]
            reached = f"{sum(met(run['greedy_return']) for run in runs)} of {len(runs)}"
            calls = each_decision(runs, "oracle_calls")
            rows.append((name, goal, policy, greedy(runs), reached, calls))
            means = np.array([running_mean(run["returns"], 100) for run in runs])
            episodes = np.arange(1, means.shape[1] + 1)
            axes.fill_between(episodes, means.min(0), means.max(0), color=colour, alpha=0.2, lw=0)
            axes.plot(episodes, means.mean(0), line, color=colour, label=policy)
        axes.set(title=name, xlabel="episode", ylim=limits)
    figure.axes[0].set_ylabel("return, mean of the last 100")
    figure.axes[0].legend(loc="lower right")
    IMAGES.mkdir(exist_ok=True)
    save_figure(figure, IMAGES / "learning-curves.png")
    header = "Environment", "Goal", "Policy", "Greedy return, seeds 0 to 4", "Goal met"
    publish(PAGE, "curves", table((*header, "Oracle calls a decision"), rows))


def paper() -> None:
    """The paper's whole pipeline on the lake that is not slippery."""
    command = "FrozenLake-v1 --env-option is_slippery=false --policy paper --episodes 200"
    rows = []
    for seed in SEEDS[:2]:
        run = train(f"{command} --cooling-episodes 200", seed)
        purposes = "range", "counting", "preparation", "redraw", "maximum"
        calls = [each_decision([run], f"{purpose}_calls") for purpose in purposes]
        rows.append((seed, greedy([run]), *calls))
    header = "Seed", "Greedy return"
    costs = "Range", "Counting", "Preparation", "Redraws", "Maximum"
    publish(PAGE, "paper", table((*header, *costs), rows))


def best_return(env: Placement) -> float:
    """By brute force."""
    actions = np.array(list(itertools.product(*map(range, env.action_space.nvec))))
    return -sum(float(env.cost(period, actions).min()) for period in range(len(env.demand)))


def placement() -> None:
    """The polynomial agent on 256 actions, against the best placements."""
    best, rows = best_return(Placement()), []
    for options in ("", " --policy classical"):
        runs = [train(f"Placement{options}", seed) for seed in SEEDS]
        worst = min(run["greedy_return"] for run in runs)
        costs = [each_decision(runs, name) for name in ("oracle_calls", "evaluations")]
        figures = f"{worst:.2f}", f"{best:.2f}", f"{worst / best - 1:.1%}"
        rows.append((f"`qprob train Placement{options}`", len(runs), *figures, *costs))
    header = "Command", "Seeds", "Worst greedy return", "Brute force", "Gap"
    publish(PAGE, "placement", table((*header, "Oracle calls a step", "Evaluations a step"), rows))


def scaling() -> None:
    """The cost of one decision of a trained agent, as the action space grows."""
    rows = []
    for servers in range(2, 8):
        env = Placement(servers)
        agent = PolynomialAgent(env, BoltzmannPolicy())
        trainer = Trainer(env, agent, seed=0)
        trainer.train(agent.default_schedule.episodes)
        gap = trainer.evaluate(1) / best_return(env) - 1
        classical, quantum = BoltzmannPolicy(seed=0), QuantumPolicy(tabulate=True, seed=0)
        for agent.policy in (classical, quantum):
            for period in [*range(len(env.demand))] * 5:
                agent.act(period, agent.default_schedule.end)
        used = quantum.usage
        costs = classical.usage.evaluations, used.oracle_calls, used.range_calls
        figures = [f"{cost / used.decisions:,.0f}" for cost in costs]
        rows.append((servers, f"{4**servers:,}", *figures, f"{gap:.1%}"))
    header = "Servers", "Actions", "Classical evaluations", "Oracle calls", "Of those, the maximum"
    publish(PAGE, "scaling", table((*header, "Greedy gap"), rows))


def decision() -> None:
    """A whole decision among 16 actions, against qsim alone on the circuit of that decision."""
    # The thread count and the fusion that a decision uses.
    options = qsimcirq.QSimOptions(cpu_threads=1, max_fused_gate_size=2)
    plain = qsimcirq.QSimSimulator(options)
    remembering = qsimcirq.QSimSimulator(options, circuit_memoization_size=1)
    bindings = functools.partial(evolve, qubits=5, fusion=2, threads=1)
    policy, partition = QuantumPolicy(seed=0), Partition.of_ranges(16, range(1, 16))
    seconds: dict[str, list[float]] = {}

    def clock(name: str, job: Callable[..., object], *arguments: object) -> None:
        job(*arguments)  # Each is timed warm, as in a training loop.
        started = time.perf_counter()
        job(*arguments)
        seconds.setdefault(name, []).append(time.perf_counter() - started)

    for row in np.random.default_rng(0).normal(size=(200, 16)):
        plan = plan_amplified([1] * 16, policy.probabilities(row, 0.5), Prior.even(16), flag=False)
        logical = lower(
            to_cirq(amplified_program(partition, plan.angles, plan.rounds, Prior.even(16)))
        )
        circuit = cirq.unroll_circuit_op(logical.unfreeze(), deep=True, tags_to_check=None)
        gates = translate(circuit[:-1], cirq.LineQubit.range(5))
        clock("`QSimSimulator.run` on the finished circuit", plain.run, circuit)
        clock("The same, with qsim's translation of it memoised", remembering.run, circuit)
        clock("qsim's C++ bindings on ready matrices, with no measurement", bindings, gates)
        clock("`QuantumPolicy.choose`, from the Q-values to the action", policy.choose, row, 0.5)
    medians = {name: statistics.median(times) for name, times in seconds.items()}
    *_, whole = medians.values()
    rows = [(name, f"{1e3 * took:.2f}", f"{whole / took:.2f}") for name, took in medians.items()]
    publish(PAGE, "decision", table(("Call", "Median, ms", "A decision, in such calls"), rows))


PARTS = {part.__name__: part for part in (decision, scaling, placement, paper, curves)}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        raise SystemExit(f"the parts are {', '.join(PARTS)}")
    for chosen in sys.argv[1:] or PARTS:
        PARTS[chosen]()
