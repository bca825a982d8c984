"""The Cirq view of a program: named gates, with exact phases, that work with Cirq's own tools."""

import cirq

from .resolver import json_resolver

cirq.DEFAULT_RESOLVERS.append(json_resolver)
