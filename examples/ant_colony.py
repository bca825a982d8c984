"""An ant colony for a short round trip, in which a quantum policy draws each ant's next town.

This saves nothing. Pheromone is a table that has to be read to build the oracle, so each step takes
as many evaluations as a classical draw, and oracle calls on top. A saving needs a step's
attractiveness as a formula or a network over far too many choices to list.
"""

import itertools

import numpy as np

from qprob.learning import QuantumPolicy

TOWNS, ANTS, GENERATIONS = 8, 6, 20
places = np.random.default_rng(1).random((TOWNS, 2))
distance = np.linalg.norm(places[:, None] - places, axis=2) + np.eye(TOWNS)
pheromone = np.ones((TOWNS, TOWNS))
policy = QuantumPolicy(seed=0)


def length(tour: list[int]) -> float:
    return float(distance[tour, np.roll(tour, -1)].sum())


def walk() -> list[int]:
    """A town's chance goes as pheromone / distance, a Boltzmann weight of the logarithm."""
    tour = [0]
    while len(tour) < TOWNS:
        appeal = np.log(pheromone[tour[-1]] / distance[tour[-1]])
        tour.append(policy.choose(appeal, mask=~np.isin(np.arange(TOWNS), tour)))
    return tour


tours: list[list[int]] = []
for _ in range(GENERATIONS):
    tours += [walk() for _ in range(ANTS)]
    pheromone *= 0.7
    for tour in tours[-ANTS:]:
        pheromone[tour, np.roll(tour, -1)] += 1 / length(tour)

found = min(map(length, tours))
shortest = min(length([0, *rest]) for rest in itertools.permutations(range(1, TOWNS)))
usage = policy.usage
print(f"The best ant walked {found:.3f}; the shortest round trip is {shortest:.3f}.")
print(
    f"{usage.evaluations:,} evaluations, as classically, and {usage.oracle_calls:,} oracle calls."
)
