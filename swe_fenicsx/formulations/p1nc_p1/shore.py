"""Which cells carry flow, and how deep it is."""

import numpy as np

from swe_fenicsx.numerics.kernel import kernel
from swe_fenicsx.numerics.triangulation import Tables


@kernel
def survey(
    mesh: Tables, eta: np.ndarray, h: np.ndarray, dry_depth: float, smooth_below: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which cells conduct, which of them are smooth, and each edge's nearness to drying.

    A cell conducts if its highest surface is `dry_depth` above its highest bed, so a lake at
    rest has no dry vertex in a conducting cell. The nearness to drying runs from 0 to 1, as the
    fall of the surface across a cell comes to rival its least depth.
    """
    count = len(mesh.area)
    conducts, smooth, shore = (
        np.zeros(count, np.bool_),
        np.zeros(count, np.bool_),
        np.zeros(len(mesh.ends)),
    )
    for c in range(count):
        a, b, d = mesh.vertices[c, 0], mesh.vertices[c, 1], mesh.vertices[c, 2]
        top = max(eta[a], eta[b], eta[d])
        if top + min(h[a], h[b], h[d]) > dry_depth:
            fall = top - min(eta[a], eta[b], eta[d]) + dry_depth
            least = min(eta[a] + h[a], eta[b] + h[b], eta[d] + h[d])
            nearness = (fall / max(least, fall)) ** 2
            conducts[c], smooth[c] = True, nearness < smooth_below
            for i in range(3):
                shore[mesh.edges[c, i]] = max(shore[mesh.edges[c, i]], nearness)
    return conducts, smooth, shore


@kernel
def flow_depth(
    mesh: Tables, H: np.ndarray, rise: np.ndarray, theta: np.ndarray, least: float
) -> np.ndarray:
    """H at the edges, extrapolated by the expected `rise`: to mid-step where θ is 1/2."""
    result = np.empty(len(theta))
    for e in range(len(theta)):
        a, b = mesh.ends[e, 0], mesh.ends[e, 1]
        now, change = (H[a] + H[b]) / 2, (1 - theta[e]) * (rise[a] + rise[b]) / 2
        result[e] = max(now + min(max(change, -now / 2), now / 2), least)
    return result
