import itertools

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

import qprob
from qprob.compiler.ir.words import BitPolynomial
from qprob.learning import (
    BoltzmannPolicy,
    NetworkAgent,
    Placement,
    PolynomialAgent,
    QuantumPolicy,
    Schedule,
    TabularAgent,
    Trainer,
)
from qprob.learning.agents.action_register import ActionRegister


class Loop(gymnasium.Env):
    """One state, a reward of 1, and an episode of one step."""

    def __init__(self, terminates=True, actions=None, observations=None, mask=None):
        self.observation_space = observations or spaces.Discrete(1)
        self.action_space = actions or spaces.Discrete(1)
        self.terminates, self.taken = terminates, []
        self.info = {} if mask is None else {"action_mask": mask}

    def reset(self, *, seed=None, options=None):
        return 0, self.info

    def step(self, action):
        assert self.action_space.contains(action)
        self.taken.append(tuple(np.ravel(action).tolist()))
        return 0, 1.0, self.terminates, not self.terminates, self.info


def trained(env, agent, episodes, **options):
    trainer = Trainer(env, agent, seed=0, **options)
    trainer.train(episodes)
    return trainer


def best_return(env):
    actions = list(itertools.product(*map(range, env.action_space.nvec)))
    return -sum(env.cost(period, actions).min() for period in range(len(env.demand)))


@pytest.mark.slow
def test_the_default_policy_learns_the_cliff():
    env = gymnasium.make("CliffWalking-v1")
    assert trained(env, TabularAgent(env, QuantumPolicy()), 60).evaluate(1) == -13


@pytest.mark.slow
def test_the_papers_pipeline_learns_a_small_lake():
    env = gymnasium.make("FrozenLake-v1", desc=["SF", "HG"], is_slippery=False)
    trainer = Trainer(env, TabularAgent(env, QuantumPolicy.paper()), seed=0, schedule=0.1)
    assert trainer.evaluate(1) == 0
    trainer.train(20)
    assert trainer.evaluate(1) == 1


@pytest.mark.slow
def test_the_polynomial_agent_places_256_actions_well():
    env = Placement()
    trainer = trained(env, PolynomialAgent(env, QuantumPolicy(tabulate=True)), 18)
    assert trainer.evaluate(1) == pytest.approx(best_return(env), rel=0.05)
    assert trainer.usage.maximum_calls > 0


@pytest.mark.slow
def test_the_polynomial_agents_defaults_grow_with_the_actions():
    env = Placement(servers=7)
    agent = PolynomialAgent(env, BoltzmannPolicy())
    trainer = trained(env, agent, agent.default_schedule.episodes)
    assert trainer.evaluate(1) == pytest.approx(best_return(env), rel=0.05)


def test_the_arithmetic_oracle_lists_no_actions_and_agrees_with_its_table(monkeypatch):
    env = Placement(servers=2, loads=[0.4, 0.8])
    tabulated = trained(env, PolynomialAgent(env, QuantumPolicy(tabulate=True), value_bits=4), 2)
    over = BitPolynomial.over

    def one_at_a_time(function, outcomes):
        assert len(outcomes) <= 1
        return over(function, outcomes)

    monkeypatch.setattr(BitPolynomial, "over", one_at_a_time)
    computed = trained(env, PolynomialAgent(env, QuantumPolicy(), value_bits=4), 2)
    assert computed.history == tabulated.history
    assert computed.usage.evaluations == 0


@given(st.lists(st.integers(2, 6), min_size=1, max_size=3), st.integers(0, 99))
def test_fixed_point_follows_the_polynomial_and_excludes_padding(sizes, seed):
    register = ActionRegister(sizes)
    monomials = list(register.monomials(2))
    weights = np.random.default_rng(seed).normal(size=len(monomials))
    terms = {}
    for weight, monomial in zip(weights, monomials, strict=True):
        for bits, coefficient in register.expand(monomial).items():
            terms[bits] = terms.get(bits, 0) + weight * coefficient
    function = register.function(terms, 16, None)
    assert function.ordering.function.high - function.ordering.function.low < 2**16
    for outcome, value in enumerate(function.row().values):
        digits = np.array(register.digits(outcome))
        fields = 2 * digits / (np.array(sizes) - 1) - 1
        exact = weights @ [fields[list(monomial)].prod() for monomial in monomials]
        assert value == pytest.approx(exact if (digits < sizes).all() else -np.inf, abs=0.01)


@pytest.mark.parametrize("terminates, value", [(True, 1), (False, 2)])
def test_only_termination_drops_the_future(terminates, value):
    env = Loop(terminates, spaces.Discrete(2), mask=np.array([1, 0]))
    table = TabularAgent(env, BoltzmannPolicy(), discount=0.5, initial_value=9)
    polynomial = PolynomialAgent(env, BoltzmannPolicy(), discount=0.5)
    trained(env, table, 60)
    trained(env, polynomial, 60)
    assert [table.values(0)[0], polynomial.value(0, 0)] == pytest.approx([value] * 2, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "mask, allowed",
    [
        (None, set(itertools.product([1, 2], [-1, 0, 1]))),
        ((np.array([0, 1]), np.array([1, 0, 1])), {(2, -1), (2, 1)}),
        (np.array([0, 1, 1, 0, 1]), {(2, -1), (2, 1)}),
        (np.array([[1, 0, 0], [0, 1, 0]]), {(1, -1), (2, 0)}),
    ],
    ids=["none", "tuple", "joined", "joint"],
)
@pytest.mark.parametrize("kind", [TabularAgent, PolynomialAgent])
def test_masks_of_several_fields_are_honoured(kind, mask, allowed):
    env = Loop(actions=spaces.MultiDiscrete([2, 3], start=[1, -1]), mask=mask)
    agent = kind(env, QuantumPolicy(tabulate=True, seed=0))
    for _ in range(30):
        env.step(agent.act(0, 1.0, mask))
    trained(env, agent, 2).evaluate(1)
    assert set(env.taken) == allowed


def test_observations_may_be_tuples():
    env = gymnasium.make("Blackjack-v1")
    agent = TabularAgent(env, BoltzmannPolicy(), learning_rate=1)
    agent.learn((20, 5, 0), 1, -1, (25, 5, 0), terminated=True)
    assert [*agent.values((20, 5, 0)), *agent.values((20, 5, 1))] == [1, -1, 1, 1]


def test_the_advice_for_unsupported_spaces_works():
    env = gymnasium.make("Pendulum-v1")
    with pytest.raises(qprob.QProbError, match=r"DiscretizeObservation\(env, bins=8\)"):
        TabularAgent(env, BoltzmannPolicy())
    env = gymnasium.wrappers.DiscretizeObservation(env, bins=8)
    with pytest.raises(qprob.QProbError, match=r"DiscretizeAction\(env, bins=8\)"):
        TabularAgent(env, BoltzmannPolicy())
    env = gymnasium.wrappers.DiscretizeAction(env, bins=8)
    assert trained(env, TabularAgent(env, BoltzmannPolicy()), 1).usage.decisions == 200


def test_arguments_of_the_wrong_kind_are_refused():
    env, policy = Loop(), BoltzmannPolicy()
    agent = TabularAgent(env, policy)
    for call, words in [
        (lambda: TabularAgent("FrozenLake-v1", policy), "Give an environment"),
        (lambda: TabularAgent(gymnasium.make_vec("FrozenLake-v1", 2), policy), "vector"),
        (lambda: PolynomialAgent(env, policy, features=[1, 2]), "function of the observation"),
        (lambda: Trainer(agent, env), "Give an environment"),
        (lambda: Trainer(env, policy), "Give a TabularAgent"),
        (lambda: Trainer(env, agent).train(1, progress=True), "function of one episode"),
        (lambda: agent.learn(0, 0, None, 0, False), "reward is None"),
        (lambda: QuantumPolicy(search="no"), "True or False"),
        (lambda: QuantumPolicy(tabulate="no"), "True or False"),
        (lambda: QuantumPolicy.paper(search=False), "fixes search"),
        (lambda: Placement().cost(3, [0, 0, 0, 0]), "from 0 to 2"),
        (lambda: Placement().cost(0, [0, 0]), "each of the 4 servers"),
    ]:
        with pytest.raises(qprob.QProbError, match=words):
            call()


@pytest.mark.parametrize(
    "kind, name, observations",
    [
        (TabularAgent, "FrozenLake-v1", [1.7, -1, None]),
        (TabularAgent, "Blackjack-v1", [3, (1, 2)]),
        (NetworkAgent, "FrozenLake-v1", [1.7, -1]),
        (NetworkAgent, "CartPole-v1", [[1.0]]),
    ],
)
def test_what_is_no_observation_is_refused(kind, name, observations):
    env = gymnasium.make(name)
    agent = kind(env, BoltzmannPolicy())
    with_info = env.reset(seed=0)
    assert env.action_space.contains(agent.act(with_info[0], 1.0))
    for observation in [with_info, *observations]:
        with pytest.raises(qprob.QProbError, match="is outside"):
            agent.act(observation, 1.0)


@pytest.mark.parametrize(
    "method, returned", [("reset", 0), ("reset", (0, None)), ("step", (0, 1.0, True, {}))]
)
def test_an_environment_for_the_old_gym_is_refused(method, returned):
    env = Loop()
    setattr(env, method, lambda *_, **__: returned)
    with pytest.raises(qprob.QProbError, match=rf"{method}\(\) returned .* as Gymnasium does"):
        trained(env, TabularAgent(env, BoltzmannPolicy()), 1)


def test_images_have_too_many_states_to_number(tmp_path):
    env = Loop(observations=spaces.Box(0, 255, (84, 84), np.uint8))
    with pytest.raises(qprob.QProbError, match=r"about 2\^56449 features"):
        PolynomialAgent(env, BoltzmannPolicy())
    with pytest.raises(qprob.QProbError, match="too many to number"):
        Trainer(env, TabularAgent(env, BoltzmannPolicy())).save(tmp_path / "run.json")


def test_a_numpy_switch_can_be_saved(tmp_path):
    env, path = Loop(), tmp_path / "run.json"
    trained(env, TabularAgent(env, QuantumPolicy(tabulate=np.True_)), 1, checkpoint=path)
    resumed = Trainer(env, TabularAgent(env, QuantumPolicy(tabulate=True)))
    resumed.load(path)
    assert len(resumed.history) == 1


@pytest.mark.filterwarnings("error")
def test_placement_passes_the_checker_and_charges_its_formula():
    env = gymnasium.make("qprob/Placement-v0", servers=2, loads=[0.5]).unwrapped
    check_env(env)
    env.reset()
    cost = env.rent[0] + env.congestion[0] + 3 * env.rent[1] + 9 * env.congestion[1] + (3 - 4) ** 2
    assert env.step(np.array([1, 3]))[:4] == (1, pytest.approx(-cost), True, False)


@pytest.mark.parametrize("shape, middle", [("exponential", 2), ("linear", 2.5)])
def test_a_schedule_cools_and_then_stays(shape, middle):
    schedule = Schedule(4, 1, 10, shape)
    assert [schedule(episode) for episode in (0, 5, 10, 99)] == pytest.approx([4, middle, 1, 1])
