"""What the network agent learns, and what its searches cost. Name parts to run only those."""

import functools
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from publish import publish, table

import qprob
from qprob.learning import (
    BoltzmannPolicy,
    NetworkAgent,
    Placement,
    PolynomialAgent,
    QuantumPolicy,
    Trainer,
)
from qprob.learning.agents.q_network import QNetwork

PAGE = "benchmarks/learning.md"
SEEDS = range(5)
AGENTS = {"network": NetworkAgent, "polynomial": PolynomialAgent}
POLICIES = {"quantum": QuantumPolicy, "classical": BoltzmannPolicy}
POLE_EPISODES = 70


class Run(NamedTuple):
    greedy_return: float
    oracle_calls: float
    evaluations: float
    seconds: float


def kinked(servers: int) -> Placement:
    return Placement(servers, fixed_cost=2, capacity=2)


def train(servers: int, agent: str, policy: str, seed: int) -> Run:
    """One run with the defaults: on placement, or with no servers on CartPole."""
    env = kinked(servers) if servers else gymnasium.make("CartPole-v1")
    learner = AGENTS[agent](env, POLICIES[policy]())
    trainer, started = Trainer(env, learner, seed=seed), time.process_time()
    trainer.train(learner.default_schedule.episodes if servers else POLE_EPISODES)
    seconds, used = time.process_time() - started, trainer.usage
    costs = used.oracle_calls / used.decisions, used.evaluations / used.decisions
    run = Run(trainer.evaluate(1 if servers else 3), *costs, seconds)
    print(servers, agent, policy, seed, run, file=sys.stderr, flush=True)
    return run


def runs(servers: int, agent: str, policy: str, seeds: range = SEEDS) -> list[Run]:
    with ProcessPoolExecutor(2) as pool:
        return list(pool.map(functools.partial(train, servers, agent, policy), seeds))


def costs(found: list[Run]) -> list[str]:
    _, calls, evaluations, seconds = zip(*found, strict=True)
    return [f"{x:,.0f}" for x in (np.mean(calls), np.mean(evaluations), max(seconds))]


COSTS = "Oracle calls a step", "Evaluations a step", "Longest run, s"


def placement() -> None:
    """Placement with a fixed cost and a capacity, against the best of all placements."""
    rows = []
    for servers, agent, policy, seeds in (
        (8, "network", "quantum", SEEDS),
        (8, "network", "classical", SEEDS),
        (8, "polynomial", "quantum", SEEDS),
        (10, "network", "quantum", SEEDS[:1]),
    ):
        env, actions = kinked(servers), np.indices([4] * servers).reshape(servers, -1).T
        best = -sum(env.cost(period, actions).min() for period in range(len(env.demand)))
        found = runs(servers, agent, policy, seeds)
        gaps = ", ".join(f"{run.greedy_return / best - 1:.1%}" for run in found)
        rows.append((f"{4**servers:,}", agent, policy, gaps, *costs(found)))
        print(*rows[-1], file=sys.stderr, flush=True)
    publish(PAGE, "network", table(("Actions", "Agent", "Policy", "Gap by seed", *COSTS), rows))


def pole() -> None:
    """Continuous observations."""
    rows = []
    for policy in ("classical", "quantum"):
        found = runs(0, "network", policy)
        returns = [run.greedy_return for run in found]
        each = ", ".join(f"{value:.0f}" for value in returns)
        rows.append((policy, each, f"{statistics.mean(returns):.0f}", *costs(found)))
    publish(PAGE, "pole", table(("Policy", "Greedy return by seed", "Mean", *COSTS), rows))


def maximum() -> None:
    """1,000 seeded searches among distinct values, on the oracle simulator."""
    rows = []
    for half in (8, 10):
        size = 4**half
        spec = qprob.Spec.from_expression(f"a - {2**half} * b", {"a": half, "b": half})
        found = [qprob.maximum(spec, seed=seed, simulator="oracle") for seed in range(1000)]
        right = sum(each.function == 2**half - 1 for each in found)
        calls = statistics.mean(each.oracle_calls for each in found)
        rows.append((f"2^{2 * half}", f"{calls:,.0f}", f"{calls / size**0.5:.2f}", f"{right:,}"))
    header = "Outcomes", "Mean oracle calls", "Over sqrt(N)", "Right, of 1,000"
    publish(PAGE, "maximum", table(header, rows))


def training() -> None:
    """One step of Adam on 64 rows of 36 inputs and 16 units, in each library that is installed."""
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(64, 36)), rng.normal(size=64)
    network = QNetwork.random(np.ones(36), 16, rng)
    steps: dict[str, Callable[[], Any]] = {
        "qprob, in NumPy": lambda: network.trained(x, y, 16, 1e-3, 1.0, rng)
    }
    for library in (scikit_learn, pytorch):
        try:
            name, step = library(x, y)
        except ImportError as missing:
            warnings.warn(f"left out: {missing}", stacklevel=1)
            continue
        steps[name] = lambda step=step: [step() for _ in range(16)]
    rows = []
    for name, sixteen in steps.items():
        sixteen()
        started = time.process_time()
        for _ in range(50):
            sixteen()
        rows.append((name, f"{(time.process_time() - started) / 800 * 1e3:.2f}"))
    publish(PAGE, "training", table(("Library", "A step, ms"), rows))


def scikit_learn(x: np.ndarray, y: np.ndarray) -> tuple[str, Callable[[], Any]]:
    from sklearn.neural_network import MLPRegressor

    model = MLPRegressor(hidden_layer_sizes=(16,), batch_size=64)
    return "scikit-learn, `partial_fit`", lambda: model.partial_fit(x, y)


def pytorch(x: np.ndarray, y: np.ndarray) -> tuple[str, Callable[[], Any]]:
    import torch

    torch.set_num_threads(1)
    model = torch.nn.Sequential(torch.nn.Linear(36, 16), torch.nn.ReLU(), torch.nn.Linear(16, 1))
    adam = torch.optim.Adam(model.parameters())
    inputs, targets = torch.tensor(x).float(), torch.tensor(y[:, None]).float()

    def step() -> None:
        adam.zero_grad()
        torch.nn.functional.huber_loss(model(inputs), targets).backward()
        adam.step()

    return "PyTorch", step


PARTS = {part.__name__: part for part in (training, maximum, pole, placement)}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        raise SystemExit(f"the parts are {', '.join(PARTS)}")
    for chosen in sys.argv[1:] or PARTS:
        PARTS[chosen]()
