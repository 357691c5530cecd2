"""The versioned, checksummed format behind `cirq.to_json` and pickle."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from typing import Any, Self

import cirq
import sympy

_VERSION = 1
_NAMESPACE = "cirq_diag"
_OPERATORS = (sympy.Add, sympy.Mul, sympy.Pow, sympy.Min, sympy.Max, sympy.Function)
_types: dict[str, type[Stored]] = {}


def _checksum(data: Any, qubits: Sequence[cirq.Qid]) -> str:
    text = json.dumps([data, [str(qubit) for qubit in qubits]], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def restore(name: str, fields: dict[str, Any]) -> Stored:
    """Pickles call this by name, so it must stay where it is."""
    return _types[name]._from_json_dict_(**fields)


class Stored:
    """A value that is saved, compared and hashed by its contents: plain data and some qubits."""

    def __init_subclass__(cls) -> None:
        _types.setdefault(cls.__name__, cls)

    def _contents(self) -> tuple[dict[str, Any], Sequence[cirq.Qid]]:
        raise NotImplementedError

    @classmethod
    def _from_contents(cls, data: dict[str, Any], qubits: Sequence[cirq.Qid]) -> Self:
        raise NotImplementedError

    @classmethod
    def _json_namespace_(cls) -> str:
        return _NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        data, qubits = self._contents()
        checksum = _checksum(data, qubits)
        return {"version": _VERSION, "qubits": list(qubits), "data": data, "checksum": checksum}

    @classmethod
    def _from_json_dict_(cls, **fields: Any) -> Self:
        version = fields.get("version")
        if type(version) is int and version > _VERSION:
            raise ValueError(
                f"This {cls.__name__} was saved in format version {version}, and this release "
                f"reads up to {_VERSION}. Upgrade cirq_diag."
            )
        try:
            if version != _VERSION:
                raise ValueError(f"its version is {version!r}")
            if fields["checksum"] != _checksum(fields["data"], fields["qubits"]):
                raise ValueError("its checksum does not match")
            return cls._from_contents(fields["data"], fields["qubits"])
        except KeyError as error:
            raise ValueError(f"The saved {cls.__name__} is damaged: it lacks {error}.") from error
        except (ValueError, TypeError, IndexError) as error:
            raise ValueError(f"The saved {cls.__name__} is damaged: {error}.") from error

    def __reduce__(self) -> tuple[Any, ...]:
        fields = self._json_dict_()
        return restore, (type(self).__name__, fields)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        return self._json_dict_() == other._json_dict_()

    def __hash__(self) -> int:
        return hash(_checksum(*self._contents()))


def json_resolver(cirq_type: str) -> type | None:
    """Finds this package's types for `cirq.read_json`.

    Importing cirq_diag adds it to `cirq.DEFAULT_RESOLVERS`. Pass it yourself only with a list of
    resolvers of your own.
    """
    namespace, _, name = cirq_type.partition(".")
    return _types.get(name) if namespace == _NAMESPACE else None


def encoded_expression(expression: sympy.Basic) -> list[Any]:
    """Returns a tree of plain data. Cirq's own encoding loses functions and assumptions."""
    name = type(expression).__name__
    if isinstance(expression, sympy.Symbol):
        own = expression.assumptions0
        index = [expression.dummy_index] if isinstance(expression, sympy.Dummy) else []
        return ["Symbol", expression.name, dict(sorted(own.items())), *index]
    if isinstance(expression, sympy.Rational):
        return ["Rational", expression.p, expression.q]
    if isinstance(expression, sympy.Float):
        return ["Float", float(expression)]
    if isinstance(expression, sympy.NumberSymbol):
        return ["Constant", name]
    if isinstance(expression, _OPERATORS) and getattr(sympy, name, None) is type(expression):
        return [name, *map(encoded_expression, expression.args)]
    raise ValueError(f"The expression {expression} cannot be saved: {name} is not supported.")


def decoded_expression(tree: list[Any]) -> sympy.Expr:
    """Inverts `encoded_expression` without evaluating any text."""
    name, *parts = tree
    if name == "Symbol":
        if len(parts) > 2:
            return sympy.Dummy(parts[0], dummy_index=parts[2], **parts[1])
        return sympy.Symbol(parts[0], **parts[1])
    if name == "Rational":
        return sympy.Rational(int(parts[0]), int(parts[1]))
    if name == "Float":
        return sympy.Float(float(parts[0]))
    if name == "Constant" and isinstance(getattr(sympy.S, parts[0], None), sympy.NumberSymbol):
        return getattr(sympy.S, parts[0])
    operator = getattr(sympy, name, None)
    if not isinstance(operator, type) or not issubclass(operator, _OPERATORS):
        raise ValueError(f"{name!r} is no known operator")
    return operator(*map(decoded_expression, parts))
