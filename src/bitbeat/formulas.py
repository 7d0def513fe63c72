"""What a covariate formula may say.

formulaic runs the Python inside a formula, so only arithmetic and the functions below get through.
Transforms that learn from the data (centring, splines) are left out: they would mean something else in
each subject, and would show a backtest its future.
"""

import ast
import keyword
import operator
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from bitbeat.errors import listing

NUMPY_FUNCTIONS = ("abs", "cos", "exp", "log", "log2", "log10", "sin", "sqrt")
FUNCTIONS = ("C", "I", *NUMPY_FUNCTIONS)
INTERCEPT = "Intercept"
_OPERATORS: dict[type[ast.operator], Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
}
_ARITHMETIC = (ast.Expression, ast.BinOp, ast.UnaryOp, ast.UAdd, ast.USub, ast.Load, *_OPERATORS)
_NAME = "[A-Za-z][A-Za-z0-9_]*"
_PLAIN = re.compile(rf"\s*(1|{_NAME})\s*(\+\s*{_NAME}\s*)*")


@dataclass(frozen=True)
class Outline:
    """The variables and terms of a formula."""

    variables: tuple[str, ...]
    categorical: frozenset[str]  # named inside C()
    computed: frozenset[str]  # used in arithmetic, so they must be numbers
    intercept: bool
    terms: tuple[str, ...]  # as in the results, but without levels


def check_name(name: str, in_series: bool = True) -> str:
    """Return a variable's name, or raise ValueError if a formula or a result table would misread it.

    `in_series` also refuses the names of a series file's own columns.
    """
    if not name.isidentifier() or keyword.iskeyword(name):
        raise ValueError(f'"{name}" cannot name a variable. Use letters, digits and _, starting with a letter.')
    columns = ("step", "time", "subject") if in_series else ()
    if name in (*FUNCTIONS, INTERCEPT, *columns) or re.fullmatch(r"lag\d+", name):
        raise ValueError(f'"{name}" has a meaning of its own in formulas or results. Rename the variable.')
    return name


@cache
def outline(text: str) -> Outline:
    """Check a formula and list what it uses, without running any of it."""
    if _PLAIN.fullmatch(text):  # every job checks its formulas, and formulaic is slow to import
        plain = tuple(dict.fromkeys(re.findall(_NAME, text)))
        return Outline(plain, frozenset(), frozenset(), intercept=True, terms=(INTERCEPT, *plain))
    from formulaic import Formula, SimpleFormula

    for operation in _operations(text):
        if problem := _misreading(operation):
            raise ValueError(f'In "{text}", {problem}')
    advice = "Write only the right-hand side, such as `age + sex`."
    try:
        formula = Formula(text)
    except Exception as error:  # formulaic lets Python's own parser errors through
        advice += " Arithmetic goes inside I(), as in `I(x**-1)`." if re.search(r"\*\*|\^", text) else ""
        raise ValueError(f'"{text}" is not a formula ({str(error).splitlines()[0]}). {advice}') from None
    if not isinstance(formula, SimpleFormula) or not len(formula):
        raise ValueError(f'"{text}" is not a list of terms. {advice}')
    variables: list[str] = []
    categorical: set[str] = set()
    computed: set[str] = set()
    for factor in (factor for term in formula for factor in term.factors):
        if factor.eval_method.value == "lookup":
            variables.append(factor.expr)
        elif factor.eval_method.value == "python":
            names = _names(factor.expr)
            variables += names
            (categorical if re.fullmatch(r"C\(\w+\)", factor.expr) else computed).update(names)
    terms = tuple(INTERCEPT if str(term) == "1" else ":".join(one.expr for one in term.factors) for term in formula)
    return Outline(
        tuple(dict.fromkeys(variables)), frozenset(categorical), frozenset(computed), INTERCEPT in terms, terms
    )


def ratio_problem(text: str, is_grouping: Callable[[str], bool]) -> str:
    """Return a message if a formula has `a/b` between quantities, which is no ratio. Otherwise an empty string.

    `is_grouping` tells whether a variable is text or binary. Then `a/b` is the usual way to nest b in a.
    """
    for operation in _operations(text) if "/" in text else ():
        if operation.operator.symbol == "/":
            above, below = map(_spelling, operation.args)
            if not any(name == "C" or is_grouping(name) for name in re.findall(r"[^\W\d]\w*", above)):
                return (
                    f"`{above}/{below}` nests one term in the other, and does not divide. For the ratio write "
                    f"`I({above}/{below})`; for nesting, `{above} + {above}:{below}`."
                )
    return ""


def _operations(text: str) -> Iterator[Any]:
    """Yield the nodes of formulaic's syntax tree that have two operands. None if the text has no such tree."""
    from formulaic.parser import DefaultFormulaParser

    try:
        nodes: list[Any] = [DefaultFormulaParser(include_intercept=False).get_ast(text)]
    except Exception:  # `outline` says what is wrong
        return
    for node in nodes:
        nodes += (operands := getattr(node, "args", []))
        if len(operands) == 2:
            yield node


def _spelling(node: Any) -> str:
    """Return a node of the syntax tree as text."""
    if not hasattr(node, "args"):
        return str(node)
    symbol, operands = node.operator.symbol, list(map(_spelling, node.args))
    return f"({symbol.join(operands)})" if len(operands) > 1 else symbol + operands[0]


def _leaves(node: Any, through: tuple[str, ...] | None = None) -> set[str]:
    """Return the factors below a node, following only the operators in `through`, or else all."""
    if not hasattr(node, "args"):
        return {str(node)}
    followed = node.args if through is None or node.operator.symbol in through else ()
    return {leaf for operand in followed for leaf in _leaves(operand, through)}


def _misreading(operation: Any) -> str:
    """Describe an operation that looks like arithmetic, and that a formula would drop. Empty for any other."""
    symbol, (left, right) = operation.operator.symbol, operation.args
    first, second = _spelling(left), _spelling(right)
    # The power of a sum gives its interactions.
    if symbol in ("**", "^") and (_leaves(left) == _leaves(left, (":",)) or len(_leaves(left)) == 1):
        return f"`{first}{symbol}{second}` is no power. Write `I({first.replace(':', '*')}**{second})`."
    if symbol in (":", "*") and (twice := _leaves(left, (":", "*")) & _leaves(right, (":", "*"))):
        return f"{min(twice)} times itself is only {min(twice)}. For its square write `I({min(twice)}**2)`."
    if symbol in ("+", "*", "/") and any(re.fullmatch(r"(?![01]$)[\d.]+", one) for one in (first, second)):
        return f"a number is no term. For arithmetic write it inside I(), as in `I(x {symbol} 2)`."
    if symbol == "-" and not _leaves(right) & {"0", "1", *_leaves(left)}:
        return f"`- {second}` removes a term that is not there. For a difference write `I(x - {second})`."
    return ""


def without_levels(term: str) -> str:
    """Return a term's name without the levels of its factors: `sex[T.M]:lag1` gives `sex:lag1`."""
    return re.sub(r"\[.*?\]", "", term)


def n_contrasts(term: str) -> int:
    """Count the factors of a term that compare values: `sex[T.M]:lag1` has two, and `sex[M]:lag1` has one."""
    return without_levels(term).count(":") + 1 - len(re.findall(r"\[(?!T\.).*?\]", term))


def lag_terms(modifiers: Iterable[str], order: int) -> list[str]:
    """Return the names of the products of each lag, up to `order`, with the terms of `lag_modifiers`."""
    prefixes = ["" if term == INTERCEPT else f"{term}:" for term in modifiers]
    return [f"{prefix}lag{lag}" for lag in range(1, order + 1) for prefix in prefixes]


def _can_be_computed(node: ast.AST) -> bool:
    """Whether a node of allowed arithmetic has a real value, as far as its numbers alone show."""
    try:
        _constant(node)
    except (ArithmeticError, TypeError):
        return False
    return True


def _constant(node: ast.AST) -> float | None:
    """Return a node's value, or None if it depends on a variable. Floats overflow at once where integers would hang."""
    if isinstance(node, ast.Constant):
        return float(node.value) if isinstance(node.value, int | float) else None
    if isinstance(node, ast.UnaryOp) and (value := _constant(node.operand)) is not None:
        return -value if isinstance(node.op, ast.USub) else value
    if isinstance(node, ast.BinOp) and (right := _constant(node.right)) is not None:
        left = _constant(node.left)
        value = float(_OPERATORS[type(node.op)](1.0 if left is None else left, right))
        return None if left is None else value
    return None


def _names(expression: str) -> list[str]:
    """Return the variables in a term's Python expression. Raises ValueError if it does more than arithmetic."""
    refusal = ValueError(f'"{expression}" is not allowed. A term may use arithmetic and: {listing(FUNCTIONS)}.')
    try:
        nodes = list(ast.walk(ast.parse(expression, mode="eval")))
    except SyntaxError:
        raise refusal from None
    if any(isinstance(node, ast.BitXor) for node in nodes):
        raise ValueError(f'In "{expression}", ^ is no power. Write `{expression.replace(" ^ ", "**")}`.')
    if any(isinstance(node, ast.Call) and ast.unparse(node.func) == "C" for node in nodes[2:]):
        raise ValueError(f'"{expression}" computes with levels. Put C() round the whole term, or remove it.')
    for node in nodes:
        if isinstance(node, ast.Call):
            allowed = isinstance(node.func, ast.Name) and node.func.id in FUNCTIONS and len(node.args) == 1
        elif isinstance(node, ast.Constant):
            allowed = isinstance(node.value, int | float)
        else:
            allowed = isinstance(node, (ast.Name, *_ARITHMETIC))
        if not allowed:
            raise refusal
    if not all(map(_can_be_computed, nodes)):
        raise ValueError(f'"{expression}" divides by 0, or has a number that cannot be computed. Correct it.')
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    names = [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]
    if not names:
        raise ValueError(f'"{expression}" uses no variable. Remove the term.')
    return names
