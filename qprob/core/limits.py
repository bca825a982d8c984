"""Every limit of qprob. docs/limits.md states them."""

from .errors import LimitError

# Files
MAX_FILE_BYTES = 2**26
MAX_FILE_CELLS = 2**24
# The longest table, with room for a title and a header.
MAX_FILE_ROWS = 4_200_000

# Specs
MAX_TABLE_LENGTH = 2**22
# Outcomes and class sizes then fit in NumPy's int64.
MAX_OUTCOME_BITS = 62
MAX_CLASSES = 2**16

# Fields with distributions
MAX_PRIOR_BITS = 1024
# Of a field with its parents. Its table takes up to a CZ for each setting of them.
MAX_FIELD_TABLE_BITS = 18
# Decoding a permutation takes a comparison for each pair of items.
MAX_PERMUTED_ITEMS = 32
MAX_NESTED_SPECS = 8
# The partial outcomes that are held while class masses are worked out: a few seconds.
MAX_ELIMINATION_ROWS = 2**22
# Names, numbers and signs of a BIF file: a few seconds to read.
MAX_NETWORK_TOKENS = 2**21

# Value functions: expressions, CNF formulas, networks and circuits
MAX_EXPRESSION_LENGTH = 200_000
MAX_EXPRESSION_DEPTH = 100
# Numbers, names and operators, with each `for` written out.
MAX_UNROLLED_TOKENS = 400_000
MAX_EXPONENT = 64
MAX_TERMS = 100_000
# Operations on terms, over a whole expression: about a second.
MAX_EXPRESSION_STEPS = 4_000_000
MAX_COEFFICIENT_BITS = 1000
MAX_VALUE_BITS = 128
# A look-up costs a few gates for each cell.
MAX_TABLE_CELLS = 2**16
MAX_TABLE_AXES = 4
MAX_CLAUSES = 4096
# With the clauses, these fit the length of an expression.
MAX_LITERALS = 2**14
# Of a model as it is given. What a state leaves open of it must also fit MAX_LOGIC_GATES.
MAX_WEIGHTS = 2**20
MAX_UNITS = 2048
MAX_LAYERS = 64
MAX_TREE_NODES = 2**21
MAX_TREE_DEPTH = 1024
MAX_GRAPH_NODES = 4096
# The numbers that reading an ONNX graph may make, its weights included: 256 MiB.
MAX_GRAPH_NUMBERS = 2**25
# Outcomes times units, up to which a network's rounding is measured: a few seconds.
MAX_MEASURED_UNITS = 2**27
MAX_CIRCUIT_OPERATIONS = 100_000
MAX_BRANCHES = 2**14

# Past these, class sizes are counted instead of read off every outcome.
MAX_ENUMERATED_BITS = 20
MAX_ENUMERATED_CIRCUIT_BITS = 12
# The masses of an uneven prior are summed over every setting of its wires.
MAX_ENUMERATED_PRIOR_WIRES = 22

# The direct method
MAX_MULTIPLEXED_BITS = 18
# Outcomes of a sparse table for which controls are chosen one parity at a time, in cubic time.
MAX_WALK = 1024
# Ranges, those of probability zero included, that `direct` loads without a table.
MAX_RANGES = 64

# Densities
MAX_DENSITY_BITS = 512
# Up to here a density's bins are listed, so that every construction and every method can take them.
MAX_LISTED_DENSITY_BITS = 14
# The planned two-qubit gates of a wider one. Far fewer already drown in any processor's noise.
MAX_DENSITY_GATES = 20_000
# A matrix on n qubits takes about 4^n / 2 CZs: over 30,000 on this many.
MAX_MATRIX_QUBITS = 8

# The Grover methods
MAX_ORACLE_TABLE = 2**18
# A signal is a mask of all wires, so an oracle's memory grows with the product of these two.
MAX_LOGIC_GATES = 400_000
MAX_LOGIC_WIRES = 2**14
MAX_ROUNDS = 10**9
MAX_SEQUENTIAL_CLASSES = 1024

# Simulation and noise
MAX_SIMULATED_QUBITS = 30
MAX_BOND = 256
MAX_MPS_GATES = 200_000
# Gates times amplitudes, where `verify` has to simulate a circuit whole: several minutes.
MAX_VERIFIED_WORK = 2**41
MAX_SHOTS = 10**8
MAX_SIMULATED_GATES = 20_000_000
MAX_DENSITY_QUBITS = 13
MAX_NOISY_SECONDS = 3600
MAX_COMPENSATED_QUBITS = 10
MAX_CORRECTED_BITS = 24
# The oracle simulator. A pass over this many inputs takes a minute for a small oracle.
MAX_SLICED_BITS = 34
MAX_SLICED_SECONDS = 3600
# The settings of an uneven prior's fields that it lists, at about a million in a second.
MAX_SUPPORT_BITS = 32
# Half of these bits become gates, and each gate takes 300 bytes while the oracle is compiled.
MAX_SLICED_TABLE_BITS = 5_000_000

# Q-learning
MAX_TABULAR_ACTIONS = 2**16
MAX_PARAMETERS = 2048
MAX_AGENT_UNITS = 256
MAX_STATE_FEATURES = 2048


def check_limit(what: str, amount: int, limit: int, fix: str) -> None:
    """Refuse an `amount` above `limit`, and say how to get under it."""
    if amount > limit:
        # Python refuses to print an integer of thousands of digits.
        shown = f"{amount:,}" if amount < 10**24 else f"about 2^{amount.bit_length()}"
        raise LimitError(f"{what} is {shown}, and the limit is {limit:,}. {fix}")
