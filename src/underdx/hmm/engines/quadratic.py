"""The best step on a quadratic model, under linear constraints."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.optimize import nnls


def best_step(
    gradient: np.ndarray, curvature: np.ndarray, rows: np.ndarray, least: np.ndarray
) -> np.ndarray:
    """Maximise gradient @ step - step @ curvature @ step / 2, with rows @ step >= least."""
    factor, failed = dpotrf(curvature, clean=True)
    if failed or not np.isfinite(factor).all():
        raise np.linalg.LinAlgError("The curvature is not positive definite.")
    whiten = dtrtri(factor)[0]
    step = whiten @ (gradient @ whiten)
    shortfall = least - rows @ step
    if not (shortfall > 0).any():
        return step
    # Whitened, it is the nearest point of a polyhedron: Lawson and Hanson's least-distance problem.
    normals = rows @ whiten
    lengths = np.linalg.norm(normals, axis=1)
    distances = shortfall / lengths
    unit = distances.max()
    system = np.vstack([normals.T / lengths, np.maximum(distances, -1e6 * unit) / unit])
    target = np.zeros(len(system))
    target[-1] = 1
    residual = system @ nnls(system, target, maxiter=100 * len(rows))[0] - target
    return step - unit * whiten @ residual[:-1] / residual[-1]
