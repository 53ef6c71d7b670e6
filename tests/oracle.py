"""One pass, written slowly and plainly in NumPy, against which the kernels are checked."""

from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dctn, idctn


def haar_matrix(size):
    """Orthonormal. Row 0 is the mean; row k spans twice the lowest set bit of k."""
    matrix = np.zeros((size, size))
    matrix[0] = 1
    for k in range(1, size):
        half = k & -k
        matrix[k, k - half : k], matrix[k, k : k + half] = 1, -1
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def corners(side, step, start):
    last = side - step.patch_size
    on_grid = [at for at in range(last) if (at + start - step.phase) % step.spacing == 0]
    return sorted({0, *on_grid, last})


def nearest_patches(patches, corner, step):
    places = np.indices(patches.shape[:2]).reshape(2, -1).T
    places = places[abs(places - corner).max(axis=1) <= step.radius]
    bins, size = step.patch_size // step.search_step, step.search_step
    differences = (patches[tuple(places.T)] - patches[corner]).reshape(-1, bins, size, bins, size)
    distances = (differences.sum(axis=(2, 4)) ** 2).sum(axis=(1, 2))
    distances[(places == corner).all(axis=1)] = -1
    return places[np.argsort(distances)[: step.patches_per_group]]


def as_rows(patches, places):
    """One patch a column, after the Haar transform across the patches."""
    return patches[tuple(places.T)].reshape(len(places), -1).T @ haar_matrix(len(places)).T


def nearest_rows(rows, step):
    """Return each leading row's group, itself first, and its distances to them."""
    compared = rows[:, :: step.column_step]
    distances = np.linalg.norm(compared[:, None] - compared, axis=2)
    if step.rough_rows and step.rows_per_group in (4, 8):
        np.fill_diagonal(distances, np.inf)
        numbers, count = np.arange(len(rows)), 2 * step.rows_per_group
        buckets = (numbers + 3 * (numbers // count)) % count
        for bucket in range(count):
            own = distances[:, buckets == bucket]
            distances[:, buckets == bucket] = np.where(own > own.min(axis=1)[:, None], np.inf, own)
    np.fill_diagonal(distances, -1)
    groups = np.argsort(distances, axis=1)[:, : step.rows_per_group]
    return groups[:: step.row_step], np.take_along_axis(distances, groups, axis=1)


def shrink(values, pilot, limits, step):
    if step.wiener:
        return values * (pilot**2 / (pilot**2 + limits**2 + 1e-20)) ** 2
    return values * (abs(values) >= limits)


def filter_group(rows, pilot, groups, haar_limits, cosine_limits, step):
    across = haar_matrix(step.rows_per_group)
    weight = step.cosine_weight * step.rows_per_group / step.row_step
    square = (step.patch_size, step.patch_size, -1)
    spectra = [dctn(each.reshape(square), axes=(0, 1), norm="ortho") for each in (rows, pilot)]
    kept = shrink(*spectra, cosine_limits.reshape(square), step)
    kept[0, 0, 0] = spectra[0][0, 0, 0]
    sums = weight * idctn(kept, axes=(0, 1), norm="ortho").reshape(rows.shape)
    counts = np.full(len(rows), float(weight))
    for group in groups:
        sums[group] += across.T @ shrink(
            across @ rows[group], across @ pilot[group], haar_limits, step
        )
        counts[group] += 1
    return (sums / counts[:, None]) @ haar_matrix(step.patches_per_group)


def filter_pass(noisy, estimate, step, haar_limits, cosine_limits, origin, flat_spans=None):
    size = step.patch_size

    def patches(mix):
        mixed = mix * estimate.astype(float) + (1 - mix) * noisy.astype(float)
        return sliding_window_view(mixed, (size, size), axis=(1, 2))

    patch_guide, row_guide = patches(step.patch_mix)[0], patches(step.row_mix)[0]
    inputs, pilots = patches(step.input_mix), patches(1)
    sums, counts = np.zeros(noisy.shape), np.zeros(noisy.shape[1:])
    grid = [corners(side, step, start) for side, start in zip(counts.shape, origin, strict=True)]
    for corner in product(*grid):
        places = nearest_patches(patch_guide, corner, step)
        groups, _ = nearest_rows(as_rows(row_guide, places), step)
        for c in range(len(noisy)):
            rows, pilot = as_rows(inputs[c], places), as_rows(pilots[c], places)
            result = filter_group(rows, pilot, groups, haar_limits[c], cosine_limits[c], step)
            expected = pilots[c][tuple(places.T)]
            if flat_spans and np.ptp(expected) < flat_spans[c]:
                result[...] = expected.mean()
            for (y, x), patch in zip(places, result.T, strict=True):
                sums[c, y : y + size, x : x + size] += patch.reshape(size, size)
                counts[y : y + size, x : x + size] += c == 0
    return step.keep * estimate + (1 - step.keep) * sums / counts


def group_sigmas(plane, step):
    """Equation 3, for each reference patch."""
    patches = sliding_window_view(plane.astype(float), (step.patch_size,) * 2)
    sigmas = []
    for corner in product(*(corners(side, step, 0) for side in plane.shape)):
        _, distances = nearest_rows(as_rows(patches, nearest_patches(patches, corner, step)), step)
        sigmas.append(distances[:, 1:].mean() / np.sqrt(step.patches_per_group))
    return np.array(sigmas)
