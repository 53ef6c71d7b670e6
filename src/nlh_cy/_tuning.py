"""The tuned constants, apart from the passes in `_recipes.py`.

docs/benchmarks.md says on which images they were tuned. "Doubt" is the logarithm of how much
more uneven a noise floor is than Gaussian noise would be: 0 for noise, 0.3 or more for texture.
"""

# The noise floor

FLAT_SHARE = 0.15  # of a bin's areas that measure it. More is steadier, but lets texture in.
SUREST_SHARE = 0.25  # of the image that decides the kind of noise. Less trusts a lucky bin.
# Doubt that is excused, by the spectrum's slope. A camera's denoiser and JPEG make noise both
# steep and uneven; excusing more takes blurred texture for noise.
EXCUSED_DOUBT = ([0.7, 2.7], [0.0, 0.2])
DOUBT_BY_BLOCKS = ([100, 600], [0.3, 0.0])  # A tiny image may look even by chance.
DOUBT_PER_SLOPE = 0.3  # if the noise is white. More removes less from finely textured images.
DOUBT_PER_TILT = 0.5  # at most, so that what is white counts as noise however uneven it is

# The curve of variance against intensity; first under white noise, then under correlated noise

CURVE_ERRORS = (0.04, 0.25)  # Relative misfit that is not worth a more complex curve.
ERROR_PER_DOUBT = (5.0, 2.0)  # More lets doubtful bins lie higher above the curve.
EVIDENCE = {"constant": 0.0, "line": 10.0, "curve": 25.0}  # χ² that each kind must save
STIFFNESS = 40.0  # of a free curve. More flattens real humps; less follows texture.
# Where most bins are more doubtful than the first number, grain varies by at most the second in
# variance. Less spares textured highlights, but leaves noise in real ones.
WIDEST_DOUBTFUL_RANGE = (0.1, 25.0)

# White noise, correlated noise or texture

# Slope from which noise counts as correlated, by doubt. Lower takes fine texture for grain.
CORRELATED_SLOPE = ([0.05, 0.11], [0.26, 0.76])
SLOPED = 0.05  # Above this slope only the top rings measure white noise: fewer, but cleaner.
WHITE_SHARE = ([0.03, 0.25, 1.0], [1.0, 0.72, 0.25])  # of a white floor that is noise, by doubt
GRAIN_TRUST = ([0.05, 0.11], [1.0, 0.0])  # that a correlated floor is noise, by doubt
# Noise levels off towards coarse scales and texture does not: doubt added by the rise there.
DOUBT_BY_RISE = ([0.66, 1.16], [0.0, 0.4])
# Cameras have coarse chroma noise and most textures none: doubt excused by chroma over luma.
DOUBT_BY_CHROMA = ([0.5, 1.1], [0.0, 0.07])
# What is not trusted is still removed up to this share of the image's contrast, by doubt. More
# cleans lightly processed photographs better, and smooths clean ones more.
HARMLESS_SHARE = ([0.15, 0.3], [0.025, 0.008])

# The spectrum of correlated noise; first luma, then chroma

QUANTILES = (0.1, 0.5)  # of the areas' energy. Lower avoids texture; JPEG zeroes much of chroma.
# Usual most that the amplitude grows over each of the three coarsest octaves, coarsest first.
# More lets signal pass for noise; less leaves blotches.
GROWTH = ((1.14, 1.24, 1.4), (1.15, 1.55, 3.0))
# The power on luma's, by its growth over the next finer octave: what has levelled off stays level.
GROWTH_BY_FINER = ([1.0, 2.4], [0.0, 1.0])
CHROMA_OVER_LUMA = (1.4, 1.2, 1.0)  # at most, at those scales; finer chroma is at most luma
CHROMA_PRIOR = 0.2  # How far coarse chroma is drawn to that, against the error of measuring it.

# Colour or independent channels

SHARED_DETAIL = 0.35  # Correlation. Photographs mostly have over 0.6, separate dyes under 0.1.
SHARED_GRAIN = 0.12  # Correlation of signs. Demosaicing gives 0.17 or more, separate detectors 0.
WIDEST_NOISE_RATIO = 4.0  # Beyond it the cleaner channels would inherit the others' noise.

# The paper's estimator

FLAT_GROUPS = 0.02  # Share that measures the noise. More is steadier, but lets texture in.
TEXTURE_POWER = 0.3  # How much of their excess of coarse energy is taken off σ².
# On equation 3 in a photograph's luma and chromas, whose noise is mostly too coarse for it.
CAMERA_FACTORS = (4.9, 5.5, 6.1)

# Filtering correlated noise

PYRAMID_FROM = 3.5  # Coarse over fine amplitude. On whiter noise the pyramid costs detail.
# On the noise of each level, finest first. Their number trades coarse blotches for overlap.
LEVEL_FACTORS = (1.0, 1.0, 1.2, 1.2)
LEFT_BY_FREQUENCY = ([0.1, 0.2], [0.6, 1.0])  # Share of the noise that the coarser levels leave.
# No frequency counts as cleaner than this share of the noisiest. Flat areas understate the fine
# noise of sharpened or compressed detail; more smooths real detail.
LEAST_AMPLITUDE = 0.7

# Means, spots and stacks

SPOT_REACH = 1  # Cells of 2 pixels over which a spot's residual is smoothed. Less restores noise.
SPOT_SKIRT = 3  # Such cells that a spot extends over. More restores its sum, and noise around it.
FAINTEST_SPOT = 0.06  # Squared curvature, in σ², that gets half its residual. Less restores noise.
MEAN_REACH = 6  # Cells; a σ of 14 pixels. Less keeps smaller regions' means, with more noise.
# A slab's weight against the single slice, by the share of the detail that changes through it.
# Until the slices are unrelated some helps, because the two estimates err differently.
SLAB_WEIGHT_BY_CHANGE = ([0.0, 0.35, 0.65, 0.75], [1.1, 0.55, 0.3, 0.05])
# The same by the correlation of the noise between slices, as in resampled or repeated frames.
SLAB_WEIGHT_BY_CORRELATION = ([0.2, 0.5], [1.0, 0.0])
LEAST_DETAIL = 0.002  # Squared gradient, in σ², below which slices count as alike.
SLAB_REACH = 6  # Cells over which those are measured. Less follows small movers, but flickers.
