"""What a formula may hold: no more than arithmetic, and none whose time or memory is unbounded."""

import numpy as np
import pytest

import lccr_fast as lf
from lccr_fast.design import bind
from lccr_fast.design.formula_evaluation import FormulaEvaluator
from lccr_fast.design.formula_parsing import parse

RNG = np.random.default_rng(0)
ROWS = 6000
X, W = RNG.uniform(1, 2, (2, ROWS))
REGION = RNG.choice(["north", "south", "it's"], ROWS)
DATA = lf.CaptureData.from_arrays(
    RNG.integers(1, 8, (ROWS, 1)) >> np.arange(3) & 1,
    covariates={"x": X, "w": W, "region": REGION, "x w": X * W, "x_w": X / W},
)

UNBOUNDED = {
    "I(x + 9**9**9)": "too large a whole number",
    "I(x + abs(9)**I(9)**abs(-9))": "too large a whole number",
    "I(x + 2**62 * 2**62)": "too large a whole number",
    "I(x + 9.0**9**9)": "not a finite number",
    "I(x + ((1 < 2) + (1 < 2))**99)": "cannot hold '1 < 2'",
    "I(x + (not x.max()))": "cannot hold",
    "I(x + (1 << 99))": "cannot hold '1 << 99'",
    "I(region == 'a' * 99)": "arithmetic on the text",
    "I(region == '%99d' % 1)": "arithmetic on the text",
    "I(x.astype(str) * 99)": "arithmetic on the text",
    "I(np.where(x > 1, region, region) * 99)": "arithmetic on 'region'",
    "I(x.isin([1] * 99))": "list of single values",
    "I(np.modf(x) * 99)": "cannot use 'modf'",
    "I(x.astype('U99'))": "cannot convert",
    "I(x.astype(object))": "cannot convert",
    "I(poly(x, 1) + np.where(x > 1, x, w))": "several columns",
    "np.round(x, 999)": "up to 100",
    "poly(x, 101)": "up to 100",
    "poly(x, degree=x.size)": "cannot use 'size'",
    "bs(x, df=10**3)": "up to 100",
    "bs(x, degree=101)": "up to 100",
    "cr(x, 101)": "up to 100",
    "bs(x, knots=w)": "list of single values",
    f"bs(x, knots={[1.5] * 101})": "past the limit of 100",
    "(x + w + region)**99": "99 factors in one term",
    "x^9999999999": "factors in one term",
    "(a + b + c + d + e + f + g + h)**8": "products of terms",
    "*".join("abcdefghijklmnopqrstuvwxyz"): "terms is past the limit",
    ":".join("abcdefghi"): "9 factors in one term",
    "poly(x, 99):poly(w, 99)": "coefficients for",
    "C(x * w)": "5,999 coefficients",
    "I(x.astype(str))": "5,999 coefficients",
    "x + " * 6000 + "log(w)": "characters",
}
NOT_ARITHMETIC = {
    "np.add(x, 1, out=w)": "cannot take 'out=w'",
    "np.add(x, 1, w)": "too many arguments",
    "np.clip(x, 0, 1, w)": "too many arguments",
    "log(x, w)": "too many arguments",
    "I(x.clip(0, 1, inplace=True))": "cannot take 'inplace=True'",
    "center(x, _state=w)": "cannot take",
    "np.add(*x)": "cannot hold",
    "np.add(**x)": "cannot take",
    "I(x.__class__)": "cannot use '__class__'",
    "I(x.values.sum())": "cannot use 'values'",
    "I(x.mean)": "cannot use 'mean'",
    "np.add.outer(x, w)": "cannot use 'outer'",
    "I(np)": "cannot hold 'np'",
    "I(__builtins__)": "not a covariate",
    "I(x[0])": "cannot hold",
    "I([v for v in x])": "cannot hold",
    "I((lambda: x)())": "cannot use 'lambda",
    "I((v := x))": "cannot hold",
    "I(f'{x}')": "cannot hold",
    "C(region, contr.custom(x))": "cannot use 'custom'",
    "center(region == 'a\"b')": "quotation mark",
    'center(region == "it\'s")': "quotation mark",
}
REFUSED = UNBOUNDED | NOT_ARITHMETIC


@pytest.mark.parametrize("formula", REFUSED, ids=lambda formula: formula[:40])
def test_refused(formula):
    with pytest.raises(lf.InputError, match=REFUSED[formula]):
        bind(lf.Logit(covariates=formula), DATA)


ALLOWED = {
    "I(x**2 / 10**3 - 2**-1)": X**2 / 1000 - 0.5,
    "exp10(x)": 10**X,
    "I(`x w` + x_w)": X * W + X / W,
    "np.log(Q('x w'))": np.log(X * W),
    "np.maximum(x, np.pi / 2)": np.maximum(X, np.pi / 2),
    "I((x - x.mean()) / x.std(ddof=0))": (X - X.mean()) / X.std(),
    "I(((x > 1.5) & ~(region == 'north')).astype(int))": (X > 1.5) & (REGION != "north"),
    'I(x * (region == "it\'s"))': X * (REGION == "it's"),
    "I(region.isin(['north', 'south']))": REGION != "it's",
    "C(np.where(x > 1.5, 'high', 'low'), contr.treatment('low'))": X > 1.5,
    "C(np.digitize(x, x.quantile([0.5])))": np.median(X) <= X,
    "np.clip(x, None, 1.5)": np.minimum(X, 1.5),
    "poly(x, 1, raw=True)": X,
}


@pytest.mark.parametrize("formula", ALLOWED)
def test_allowed_expressions_have_their_values(formula):
    (column,) = _columns(formula)
    assert column == pytest.approx(ALLOWED[formula].astype(float))


@pytest.mark.parametrize(
    ("formula", "width"),
    [("(x + w + region)**2", 9), ("bs(x, df=5):region", 15), ("cr(x, df=4, constraints='center')", 4)],
)
def test_allowed_terms_have_their_widths(formula, width):
    assert len(_columns(formula)) == width


def _columns(formula):
    evaluator = FormulaEvaluator(parse(formula, "covariates"), 3, DATA.covariates, {})
    return [covariate.values for covariate in evaluator.evaluate(DATA.covariates, ROWS)]
