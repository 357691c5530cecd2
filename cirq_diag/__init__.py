"""Compiles diagonal operators for real quantum hardware, from Cirq."""

import cirq as _cirq

from cirq_diag.compiled import CompiledDiagonal, Cost
from cirq_diag.compiler import compile
from cirq_diag.hardware.files import load_device
from cirq_diag.networks.network import Variant
from cirq_diag.operators.diagonal import Diagonal
from cirq_diag.storage import json_resolver

__version__ = "0.1.0"

_cirq.DEFAULT_RESOLVERS.append(json_resolver)
