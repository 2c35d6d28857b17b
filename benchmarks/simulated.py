"""Simulated records and files for the rows that `workloads.individuals` does not cover."""

import numpy as np

from .workloads import CLASS_WEIGHT, MAIN, SLOPE

OCCASIONS = 30
CSV_SHAPES = ("lists", "covariates", "words", "strings", "words-covariate")
CSV_BLOCKS = 50  # a file repeats one block of rows, which is quick to write


def _happens(rng, logits):
    return rng.random(logits.shape) < 1 / (1 + np.exp(-logits))


def _first_seen(records, histories, x):
    seen = np.flatnonzero(histories.any(axis=1))[:records]
    assert len(seen) == records
    return histories[seen].astype(np.uint8), x[seen]


def trapping(records, seed=0):
    """Histories (records x 30) and two continuous covariates, of which about 85% of the population is seen.

    Two classes have their own logit on each occasion. They share both slopes and the effect of having been
    caught before: 64 coefficients with the class weight.
    """
    rng, population = np.random.default_rng(seed), int(1.3 * records) + 100
    x = rng.uniform(-np.sqrt(3), np.sqrt(3), (population, 2))
    main = np.array([[-3.0], [-1.4]]) + 0.3 * np.sin(np.arange(OCCASIONS) * np.array([[0.7], [1.1]]))
    second, effect = (rng.random(population) < 0.4).astype(int), x @ [0.3, -0.2]
    histories, ever = np.zeros((population, OCCASIONS), bool), np.zeros(population, bool)
    for occasion in range(OCCASIONS):
        histories[:, occasion] = _happens(rng, main[second, occasion] + effect + 0.5 * ever)
        ever |= histories[:, occasion]
    return _first_seen(records, histories, x)


def few_values(records, seed=0):
    """The model of `workloads.individuals` with its first covariate alone, which takes 20 values."""
    rng, population = np.random.default_rng(seed), int(1.4 * records) + 100
    x = rng.choice(np.linspace(-np.sqrt(3), np.sqrt(3), 20), (population, 1))
    second = _happens(rng, CLASS_WEIGHT[0] + x[:, 0] * CLASS_WEIGHT[1]).astype(int)
    return _first_seen(records, _happens(rng, MAIN[second] + x * SLOPE[second, :, 0]), x)


def regions(records, n_regions, classes, by=None, seed=0):
    """`workloads.individuals` with regions, whose effects have a deviation of 0.3; and the population.

    `by` is the model's `covariates_by`: None for one slope and one effect, or "both".
    """
    rng, population = np.random.default_rng(seed), int(1.3 * records)
    x = rng.uniform(-np.sqrt(3), np.sqrt(3), (population, 2))
    shares = rng.uniform(1, 5, n_regions)
    region = rng.choice(n_regions, population, p=shares / shares.sum())
    weight = CLASS_WEIGHT[0] + x @ CLASS_WEIGHT[1:] + rng.normal(0, 0.3, n_regions)[region]
    second = _happens(rng, weight).astype(int) * (classes - 1)
    effects = rng.normal(0, 0.3, (n_regions, 2, 5) if by else (n_regions, 1, 1))
    slopes = np.einsum("nk,njk->nj", x, SLOPE[second]) if by else x @ SLOPE[0, :1].T
    logits = MAIN[second] + 0.6 * (classes == 1) + slopes + effects[region, second if by else 0]
    histories = _happens(rng, logits)
    seen = histories.any(axis=1)
    return histories[seen].astype(np.uint8), x[seen], region[seen], population


def register(records, defect=None, continuous=True, seed=0):
    """Histories, covariates and absent lists, from `workloads.individuals` with an age group; and the population.

    With the defect "absent" the last list does not operate for half of the population. With "gaps" a third of
    those seen have no age: half of those that only the last two lists saw, and a quarter of the others.
    """
    import pandas as pd

    rng, population = np.random.default_rng(seed), int(records * (1.35 if defect == "absent" else 1.3))
    x = rng.uniform(-np.sqrt(3), np.sqrt(3), (population, 2))
    x = x if continuous else np.round(x)
    age = (x[:, 0] + 2 * rng.logistic(size=(2, population)) > 0).sum(axis=0)
    second = _happens(rng, CLASS_WEIGHT[0] + x @ CLASS_WEIGHT[1:]).astype(int)
    slopes = np.einsum("nk,njk->nj", x, SLOPE[second])
    histories = _happens(rng, MAIN[second] + slopes + 0.4 * (age[:, None] - 1))
    absent = np.zeros_like(histories)
    absent[: population // 2, -1] = defect == "absent"
    seen = (histories & ~absent).any(axis=1)
    lacks_age = rng.random(population) < np.where(histories[:, :3].any(axis=1), 0.29, 0.55)
    codes = np.where(lacks_age & (defect == "gaps"), -1, age)[seen]
    covariates = {"x1": x[seen, 0], "x2": x[seen, 1], "age": pd.Categorical.from_codes(codes, [*"abc"])}
    return (histories & ~absent)[seen], covariates, absent[seen] if absent.any() else None, population


def tabulated(histories, x):
    """The distinct records of `few_values`, and their counts."""
    level = np.unique(x, return_inverse=True)[1].ravel()
    codes = level * 32 + histories @ (1 << np.arange(5))
    _, first, counts = np.unique(codes, return_index=True, return_counts=True)
    return histories[first], x[first], counts


def histories(rows):
    return (np.random.default_rng(0).integers(1, 32, (rows, 1)) >> np.arange(5) & 1).astype(np.uint8)


def _block(shape, rows):
    import pandas as pd  # here, to keep it out of the processes whose memory is measured

    rng = np.random.default_rng(1)
    frame = pd.DataFrame(histories(rows), columns=list("ABCDE"))
    if shape == "strings":
        return pd.DataFrame({"ch": frame.astype(str).sum(axis=1), "count": rng.integers(1, 99, rows)})
    if shape == "covariates":
        return frame.assign(x1=rng.normal(size=rows).round(6), x2=rng.normal(size=rows).round(6))
    if shape.startswith("words"):
        frame = pd.DataFrame(np.where(frame, "yes", "no"), columns=frame.columns)
        if shape == "words-covariate":
            return frame.assign(x=rng.normal(size=rows).round(6))
        return frame.assign(age=rng.integers(0, 99, rows), region=rng.choice(["north", "south"], rows))
    return frame


def write_csv(path, shape, rows):
    header, _, body = _block(shape, rows // CSV_BLOCKS).to_csv(index=False).partition("\n")
    with path.open("w") as file:
        file.writelines([header + "\n", *[body] * CSV_BLOCKS])
