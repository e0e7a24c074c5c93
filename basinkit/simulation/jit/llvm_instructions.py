"""The NumPy operations that a traced step may use, each with its LLVM instruction."""

_INTRINSICS = {  # NumPy's name: LLVM's, and the count of arguments
    "fmin": ("minnum", 2),
    "fmax": ("maxnum", 2),
    "minimum": ("minimum", 2),
    "maximum": ("maximum", 2),
    "power": ("pow", 2),
    "absolute": ("fabs", 1),
    "copysign": ("copysign", 2),
    **{name: (name, 1) for name in ("sqrt", "exp", "exp2", "log", "log2", "log10", "sin", "cos")},
    **{name: (name, 1) for name in ("floor", "ceil", "trunc", "rint")},
}
FUNCTIONS = {  # NumPy's name: that of an intrinsic or of the C library, and the count of arguments
    **{name: (f"llvm.{code}.f64", count) for name, (code, count) in _INTRINSICS.items()},
    **{name: (name, 1) for name in ("expm1", "log1p", "cbrt", "tan", "sinh", "cosh", "tanh")},
    **{f"arc{name}": (f"a{name}", 1) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "arctan2": ("atan2", 2),
    "hypot": ("hypot", 2),
    "fmod": ("fmod", 2),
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
# In a template, {0} is the first argument as a number, and {0}t is that argument as a truth value.
# The tests are the operations that give a truth value, LLVM's `i1`.
TESTS = {
    **{name: f"fcmp {code} double {{0}}, {{1}}" for name, code in _COMPARISONS.items()},
    "logical_and": "and i1 {0}t, {1}t",
    "logical_or": "or i1 {0}t, {1}t",
    "logical_xor": "xor i1 {0}t, {1}t",
    "logical_not": "xor i1 {0}t, true",
}
TEMPLATES = {
    **TESTS,
    **{name: f"{code} double {{0}}, {{1}}" for name, code in _ARITHMETIC.items()},
    **{
        name: f"call double @{code}({', '.join(['double {0}', 'double {1}'][:count])})"
        for name, (code, count) in FUNCTIONS.items()
    },
    "negative": "fneg double {0}",
    "where": "select i1 {0}t, double {1}, double {2}",
}

# A spline at x, from a table of `Spline.pieces` that ends with a piece starting at infinity.
SPLINE = """
define internal double @spline(ptr %table, double %x) {
first:
  br label %seek
seek:
  %piece = phi ptr [%table, %first], [%next, %seek]
  %next = getelementptr double, ptr %piece, i64 5
  %next_start = load double, ptr %next
  %beyond = fcmp ogt double %x, %next_start
  br i1 %beyond, label %seek, label %found
found:
  %numbers = load [5 x double], ptr %piece
  %start = extractvalue [5 x double] %numbers, 0
  %value = extractvalue [5 x double] %numbers, 1
  %slope = extractvalue [5 x double] %numbers, 2
  %square = extractvalue [5 x double] %numbers, 3
  %cube = extractvalue [5 x double] %numbers, 4
  %along = fsub double %x, %start
  %third = fmul double %along, %cube
  %with_square = fadd double %square, %third
  %second = fmul double %along, %with_square
  %with_slope = fadd double %slope, %second
  %rise = fmul double %along, %with_slope
  %y = fadd double %value, %rise
  ret double %y
}
"""
