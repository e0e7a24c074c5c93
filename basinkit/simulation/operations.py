"""The NumPy operations that a traced step may use, each with its LLVM instruction."""

FUNCTIONS = {  # NumPy's name: LLVM's, and the count of arguments
    "fmin": ("minnum", 2),
    "fmax": ("maxnum", 2),
    "minimum": ("minimum", 2),
    "maximum": ("maximum", 2),
    "power": ("pow", 2),
    "absolute": ("fabs", 1),
    **{name: (name, 1) for name in ("sqrt", "exp", "log", "floor", "ceil", "sin", "cos")},
}
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPARISONS = {
    "less": "olt",
    "less_equal": "ole",
    "greater": "ogt",
    "greater_equal": "oge",
    "equal": "oeq",
    "not_equal": "une",
}
# In a template {0} is an argument, and {0}t whether it is true. One that gives `i1` is a test.
TESTS = {
    **{name: f"fcmp {code} double {{0}}, {{1}}" for name, code in _COMPARISONS.items()},
    "logical_and": "and i1 {0}t, {1}t",
    "logical_or": "or i1 {0}t, {1}t",
    "logical_not": "xor i1 {0}t, true",
}
TEMPLATES = {
    **TESTS,
    **{name: f"{code} double {{0}}, {{1}}" for name, code in _ARITHMETIC.items()},
    **{
        name: f"call double @llvm.{code}.f64({', '.join(['double {0}', 'double {1}'][:count])})"
        for name, (code, count) in FUNCTIONS.items()
    },
    "negative": "fneg double {0}",
    "where": "select i1 {0}t, double {1}, double {2}",
}
