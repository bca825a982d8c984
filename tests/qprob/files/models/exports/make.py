"""Train small models, export each to ONNX as its library's manual says, and keep its own values.

Run it by hand in an environment with torch, onnxscript, stable-baselines3, xgboost, lightgbm,
onnxmltools, skl2onnx and scikit-learn. The tests need none of those but the last two.

Every model is asked for the state STATE and the 64 actions (a / 7, b / 7). values.json has a row
for each action, or one row where the model reads only the state, and a column for each output.
"""

import json
from importlib.metadata import version
from pathlib import Path

import gymnasium
import lightgbm
import numpy as np
import onnx
import onnxmltools
import skl2onnx
import stable_baselines3
import torch
import xgboost
from onnxmltools.convert.common.data_types import FloatTensorType
from sklearn.ensemble import RandomForestRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from torch import nn

HERE = Path(__file__).parent
STATE = [0.3, -0.6]
ACTIONS = np.array([[a / 7, b / 7] for a in range(8) for b in range(8)])
ASKED = np.column_stack([np.tile(STATE, (64, 1)), ACTIONS])
values = {}


def reward(x):
    return np.sin(3 * x[:, 2] + x[:, 0]) - 2 * (x[:, 3] - 0.6 - x[:, 1] / 4) ** 2


def keep(name, model, outputs):
    """Save a model without its stack traces, which hold the paths of the machine."""
    graph = model.graph
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.value_info):
        part.ClearField("metadata_props")
        part.ClearField("doc_string")
    onnx.save(model, HERE / f"{name}.onnx")
    values[name] = np.asarray(outputs, float).reshape(len(outputs), -1).tolist()


def keep_torch(name, module, *asked, **options):
    module.eval()
    asked = tuple(torch.tensor(part, dtype=torch.float32) for part in asked)
    path = HERE / f"{name}.onnx"
    torch.onnx.export(module, tuple(part[:1] for part in asked), path, **options)
    model = onnx.load(path)
    path.with_suffix(".onnx.data").unlink(missing_ok=True)
    with torch.no_grad():
        outputs = module(*asked)
    keep(name, model, (torch.cat(outputs, 1) if isinstance(outputs, tuple) else outputs).numpy())


class Residual(nn.Module):
    def __init__(self):
        super().__init__()
        self.first, self.inner, self.last = nn.Linear(4, 8), nn.Linear(8, 8), nn.Linear(8, 1)

    def forward(self, x):
        hidden = torch.relu(self.first(x.view(x.size(0), -1)))
        return self.last(hidden + torch.relu(self.inner(hidden))).squeeze(-1)


class Dueling(nn.Module):
    def __init__(self):
        super().__init__()
        self.trunk, self.value, self.lead = nn.Linear(2, 8), nn.Linear(8, 1), nn.Linear(8, 4)

    def forward(self, x):
        hidden = torch.relu(self.trunk(x))
        lead = self.lead(hidden)
        return self.value(hidden) + lead - lead.mean(dim=1, keepdim=True)


class Twins(nn.Module):
    def __init__(self):
        super().__init__()
        self.one, self.other = mlp(nn.ReLU), mlp(nn.ReLU6)

    def forward(self, x):
        joined = torch.cat([x[:, :2].clamp(-0.5, 0.5), 2 * x[:, 2:] - 1], dim=-1)
        return torch.min(self.one(joined), self.other(joined))


def mlp(activation, *extra):
    layers = [nn.Linear(4, 8), *extra, activation(), nn.Linear(8, 6), activation()]
    return nn.Sequential(*layers, nn.Linear(6, 1))


def fitted(module, x):
    optimiser = torch.optim.Adam(module.parameters(), 0.02)
    inputs, wanted = (torch.tensor(part, dtype=torch.float32) for part in (x, reward(x)))
    for _ in range(150):
        optimiser.zero_grad()
        nn.functional.mse_loss(module(inputs).ravel(), wanted).backward()
        optimiser.step()
    return module


class Bandit(gymnasium.Env):
    observation_space = gymnasium.spaces.Box(-1, 1, (2,))

    def __init__(self, actions):
        self.action_space = actions

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        self.state = self.np_random.uniform(-1, 1, 2).astype(np.float32)
        return self.state, {}

    def step(self, action):
        action = action if np.ndim(action) else [action / 3, 0.5]
        return self.state, reward(np.r_[self.state, action][None])[0], True, False, {}


def main():
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    # Leaving out some actions puts thresholds, which are midpoints, right on them.
    x = np.column_stack([rng.uniform(-1, 1, (400, 2)), rng.choice([0, 2, 4, 5, 7], (400, 2)) / 7])
    y = reward(x)

    modules = {
        "tanh": mlp(nn.Tanh),
        "sigmoid": mlp(nn.Sigmoid),
        "leaky": mlp(nn.LeakyReLU, nn.Dropout(0.1)),
        "batch-norm": mlp(nn.ReLU, nn.BatchNorm1d(8)),
        "residual": Residual(),
        "twins": Twins(),
        "layer-norm": mlp(nn.ReLU, nn.LayerNorm(8)),
    }
    for name, module in modules.items():
        keep_torch(name, fitted(module, x), ASKED)
    traced = {"dynamo": False, "input_names": ["x"], "dynamic_axes": {"x": {0: "batch"}}}
    for name in ("batch-norm", "residual", "twins"):
        keep_torch(f"{name}-traced", modules[name], ASKED, **traced)
    keep_torch("dueling", Dueling(), [STATE])

    small = {"policy_kwargs": {"net_arch": [8, 8]}, "seed": 0, "learning_rate": 0.01}
    dqn = stable_baselines3.DQN("MlpPolicy", Bandit(gymnasium.spaces.Discrete(4)), **small)
    keep_torch("sb3-dqn", dqn.learn(600).q_net, [STATE])
    sac = stable_baselines3.SAC("MlpPolicy", Bandit(gymnasium.spaces.Box(-1, 1, (2,))), **small)
    keep_torch("sb3-sac-critic", sac.learn(300).critic, ASKED[:, :2], ACTIONS)

    network = MLPRegressor(hidden_layer_sizes=(8,), solver="lbfgs", max_iter=100, random_state=0)
    forest = RandomForestRegressor(5, max_depth=5, random_state=0)
    for name, model in (("pipeline", make_pipeline(StandardScaler(), network)), ("forest", forest)):
        model.fit(x, y)
        keep(name, skl2onnx.to_onnx(model, np.float32(x[:1])), model.predict(ASKED))

    kinds = [("x", FloatTensorType([None, 4]))]
    model = xgboost.XGBRegressor(n_estimators=10, max_depth=3).fit(x, y)
    keep("xgboost", onnxmltools.convert_xgboost(model, initial_types=kinds), model.predict(ASKED))
    model = lightgbm.LGBMRegressor(n_estimators=10, num_leaves=8, verbose=-1).fit(x, y)
    keep("lightgbm", onnxmltools.convert_lightgbm(model, initial_types=kinds), model.predict(ASKED))

    libraries = ("torch", "stable-baselines3", "scikit-learn", "skl2onnx", "lightgbm")
    versions = {name: version(name) for name in libraries} | {"xgboost": xgboost.__version__}
    (HERE / "values.json").write_text(json.dumps({"versions": versions, "values": values}) + "\n")


if __name__ == "__main__":
    main()
