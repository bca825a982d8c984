"""The oracle simulator: an exact simulation of a Grover program, whatever its ancillas or rounds.

An oracle is a classical reversible circuit, so its gates can run on 64 inputs in each machine word.
That tells which class the oracle gives each input. The members of a class keep equal amplitudes, so
the state is a few numbers for each class, and a shot picks a class and then a member.

Under an uneven prior the inputs are its support, and the members of a class keep the proportions
that the prior gave them. Every input is evaluated, so like any simulation this is no speed-up.
"""
