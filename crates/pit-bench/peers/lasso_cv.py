"""Times `LassoCV` beside scikit-learn's: `lasso_cv.py NOISE CORRELATION`.

The data has 500 rows and 2000 features, of which 20 matter. Each is correlated with the one before.
The output is as for `numpy_steps.py`.
"""

import json
import sys
import time
import warnings
from typing import Any

NOT_INSTALLED = 3

try:
    import numpy as np
    from sklearn import linear_model

    import pitopt.sklearn
except ImportError as missing:
    print(missing.name or "scikit-learn")
    sys.exit(NOT_INSTALLED)


def drawn(noise: float, correlation: float) -> tuple[Any, Any]:
    random = np.random.default_rng(0)
    X = random.normal(size=(500, 2000))
    for column in range(1, 2000):
        X[:, column] = correlation * X[:, column - 1] + (1 - correlation**2) ** 0.5 * X[:, column]
    return X, X[:, ::100] @ random.normal(size=20) + noise * random.normal(size=500)


def main() -> None:
    X, y = drawn(*map(float, sys.argv[1:]))
    models = {
        "ours": pitopt.sklearn.LassoCV(),
        "theirs": linear_model.LassoCV(tol=1e-6),
        "theirs_on_all_cores": linear_model.LassoCV(tol=1e-6, n_jobs=-1),
        "their_default": linear_model.LassoCV(),
    }
    report = dict.fromkeys(models, float("inf"))
    # scikit-learn warns where it stops short of its tolerance.
    warnings.simplefilter("ignore")
    for _ in range(2):
        for name, model in models.items():
            began = time.perf_counter()
            model.fit(X, y)
            report[name] = min(report[name], time.perf_counter() - began)
    ours, theirs = (models[name].mse_path_.mean(axis=1) for name in ("ours", "theirs"))
    report["difference"] = abs(ours / theirs - 1).max()
    report["same_choice"] = bool(ours.argmin() == theirs.argmin())
    print(json.dumps(report))


if __name__ == "__main__":
    main()
