"""Division is in floating point, where 0.3 / 3 is not 0.1. It is to the 15 digits that a float holds.

So each stretch of arithmetic that divides is rounded, and only once, since a rounded third times 3 is not 1.
"""

import copy

from oddwalk.checks.sql.tree import Node, arguments, function_of, nodes, rewrite

OF_NUMBERS = "of_numbers"  # Marks a node of + - * or / whose parts are numbers.
_ROUNDED = "cast(printf('%.15g', a) as double)"
# What is left when terms cancel is known only to the 15th digit of their size, b.
_ROUNDED_BY_SIZE = "round(a, coalesce(try_cast(14 - floor(log10(greatest(b, 1e-280))) as integer), 0))"


def round_quotients(condition: Node) -> None:
    inner = {id(part) for node in nodes(condition) if OF_NUMBERS in node for part in arguments(node)}
    stretches = [node for node in nodes(condition) if OF_NUMBERS in node and id(node) not in inner]
    for stretch in reversed(stretches):  # The innermost first, since the size copies them.
        signs = _signs(stretch)
        if "/" in signs and signs & {"+", "-"}:
            rewrite(stretch, _ROUNDED_BY_SIZE, stretch, _size(copy.deepcopy(stretch)))
        if "/" in signs:
            rewrite(stretch, _ROUNDED, stretch)
    for node in nodes(condition):
        node.pop(OF_NUMBERS, None)


def _signs(node: Node) -> set[str]:
    return {function_of(node)}.union(*map(_signs, arguments(node))) if OF_NUMBERS in node else set()


def _size(node: Node) -> Node:
    """Makes it the same arithmetic with no term below zero."""
    sign, parts = function_of(node), arguments(node)
    if OF_NUMBERS not in node:
        rewrite(node, "abs(cast(a as double))", node)
    elif len(parts) == 1:
        rewrite(node, "a", _size(parts[0]))
    elif sign == "/":
        rewrite(node, "a / abs(cast(b as double))", _size(parts[0]), parts[1])
    else:
        rewrite(node, "a * b" if sign == "*" else "a + b", *map(_size, parts))
    return node
