"""The named choices with their captions, and the help for each input. Importing this needs no SciPy.

The choices of a model's options are in `core.models.specs`.
"""

from ...core.data import likelihoods
from ...core.models.specs import COVARIANCES, NOISES, SPECS, Spec

MODELS = {name: spec.caption for name, spec in SPECS.items() if not spec.superseded}
FAMILIES = {name: family.caption for name, family in likelihoods.FAMILIES.items()}
COUNT_FAMILIES = tuple(name for name in FAMILIES if name not in ("gaussian", "angle", "classes"))
KIND_INPUTS = ("censored", "minimum", "maximum", "error", "group", "total")  # fields of a job
MODEL_FILES = "Knotfield models (*.knotfield)"
TIME_STEPS = {"hour": "Hour", "day": "Day", "month": "Month", "year": "Year"}
TRANSFORMS = {
    "auto": "Automatic",
    "none": "None",
    "log": "Logarithm (skewed, above zero)",
    "log1p": "Logarithm of value + 1 (skewed, with zeros)",
    "sqrt": "Square root (mildly skewed)",
}
KNOT_DESIGNS = {
    "kmeans": "Follow the points (k-means)",
    "medoids": "On typical points (medoids)",
    "grid": "Regular grid",
    "closepairs": "Grid with close pairs",
    "infill": "Grid with finer patches",
    "cover": "Cover the area evenly",
    "variance": "Miss the least variance",
    "random": "On random points",
    "all": "One at every point (exact)",
}
TYPICAL, INTERPOLATE = "typical", "interpolate"
FIELD_AT_PIXELS = {TYPICAL: "Hold it at a typical value", INTERPOLATE: "Interpolate it from the points"}
ESTIMATES = {"mean": "Mean", "median": "Median", "auto": "Mean, or the median if they differ much"}
INFERENCES = {
    "auto": "Automatic",
    "mcmc": "MCMC (exact, slower)",
    "laplace": "Laplace approximation (quick)",
}


def families_of(spec: Spec) -> dict[str, str]:
    """The families that a model takes."""
    taken = {"gaussian": True, "angle": spec.kinds and not spec.several}
    return {name: caption for name, caption in FAMILIES.items() if taken.get(name, spec.counts)}


def kind_inputs_of(spec: Spec) -> tuple[str, ...]:
    """The fields of a job that say more of its values, as far as a model takes them. All take bounds."""
    own = spec.kinds and not spec.several  # one field cannot speak for several values
    taken = {"censored": own, "error": own, "group": spec.kinds, "total": spec.several}
    return tuple(name for name in KIND_INPUTS if taken.get(name, True))


def noises_of(spec: Spec) -> dict[str, str]:
    return {name: caption for name, caption in NOISES.items() if spec.several or name != "correlated"}


def covariances_of(spec: Spec) -> dict[str, str]:
    """The covariances to offer for a model. One that takes a sum takes any, but only the usual one is listed."""
    if not spec.takes("effects"):
        return dict(COVARIANCES)
    return {"auto": "Automatic", **COVARIANCES, "exponential+matern32": "Two scales (one rough, one fairly smooth)"}


# What each input means, by its name in the algorithms. The dialog shows the same words as tooltips.
HELP = {
    "INPUT": "The layer with your measurements: points, lines such as contours, or a table with X and Y columns.",
    "X_FIELD": "For a table without geometry: the column with the easting or the longitude. By default it is found by "
    "its name.",
    "Y_FIELD": "For a table without geometry: the column with the northing or the latitude. By default it is found by "
    "its name.",
    "TABLE_CRS": "For a table without geometry: the CRS of its X and Y columns. Columns called longitude and latitude "
    "are in WGS 84 by default.",
    "VALUE_FROM": "Map the Z or the M of the geometry, instead of a field.",
    "BANDS": "The bands of the covariate rasters to use, by number or name: 1, 3 for all rasters, or stack: 1-3; "
    "soil: clay for each. By default every band is a covariate, unless they are the dates or steps of data in time.",
    "RESPONSE": "The field to make a map of. Write a non-detect as its limit, such as <0.5. Points where nothing "
    "was measured are NULL, and are left out.",
    "TRANSFORM": "Use a logarithm or a square root when a few values are far larger than the rest. The maps come "
    "back in the field's own units. Automatic takes the one that predicts best, and keeps the map of values that are "
    "never negative from going below zero.",
    "COVARIATES": "Fields that help to explain the value. A field has no value at pixels: pair it with a raster if "
    "you have one. Otherwise it is interpolated or held at a typical value, as Field without a raster says.",
    "FIELD_AT_PIXELS": "What the maps do with a covariate field that has no raster. Interpolating it maps the field "
    "itself, and adds the error of that to the SD. A typical value, its median or commonest class, gives the map as "
    "if the field were the same everywhere.",
    "RASTERS": "Rasters that help to explain the value, such as elevation. They are read at the points and at every "
    "pixel. One with the name of a covariate field is paired with it.",
    "CATEGORICAL": "The names of covariate fields and rasters that hold classes, separated by commas. Text fields "
    "need no mention.",
    "PAIRED_FIELDS": "Covariate fields whose value at pixels comes from a raster.",
    "PAIRED_RASTERS": "One raster for each of those fields, in the same order and the same units.",
    "COVARIANCE": "How similarity fades with distance. Exponential suits most field data; the smoother ones suit "
    "quantities such as temperature or water level. A sum, such as exponential+matern32, has two scales. Automatic "
    "tries rough, smooth and both; station records take neither that nor a sum.",
    "EFFECTS": "Whether a numeric covariate acts along a straight line or along a curve. Automatic takes curves if "
    "the data clearly prefer them.",
    "SPREAD": "Whether the SD is wider where the values vary wildly and narrower where they are calm, or follows only "
    "the spacing of the points. Automatic tests for that.",
    "NOISE": "Heavy tails keep a few outliers from pulling the map towards them. Automatic takes them if they predict "
    "clearly better. With none, the map passes through the points. Correlated is for several values "
    "that were measured on the same sample.",
    "MODEL_FIELD_AT_PIXELS": "What the maps do with a covariate field that has no raster: interpolate it, or hold it "
    "at a typical value. By default, what they did when the fit was saved.",
    "APPROXIMATION": "What happens between the knots. Fullscale, the default wherever the model has it, recovers "
    "the detail there from the nearest points. Modified only allows for it in the uncertainty.",
    "FAMILY": "What the field holds. Presence (yes or no, 1 or 0) and successes give a map of probability; counts give "
    "a map of their rate. Angles are in degrees. Classes give the likeliest class; a field of names needs no mention.",
    "KIND": "What the field holds. Names of classes, and text such as <0.5, are recognised without it. Presence and "
    "successes give a map of probability, counts one of their rate, and classes one of the likeliest class.",
    "TRIALS": "A field with the number of trials, such as people examined. Without it, each point is one yes or no.",
    "EXPOSURE": "A field with the time, area or effort that each count is over. The map is of counts for one unit.",
    "CENSORED": "A field that marks the values which are only limits: <, U, ND, true or 1 for below the limit, > for "
    "above it. Text such as <0.5 in the value itself needs none.",
    "MINIMUM": "No value can be below this, and no prediction is. Give 0 for zeros beside amounts, such as rain.",
    "MAXIMUM": "No value can be above this, and no prediction is. Give 100 for percentages.",
    "ERROR": "A field with the standard deviation of each measurement, in the value's own units. The map follows "
    "precise points more closely than rough ones.",
    "GROUP": "A field that names the survey line, pass, instrument or laboratory. Each gets an offset, which is left "
    "out of the map.",
    "TOTAL": "The values are parts that sum to this, such as 100 for sand, silt and clay. The maps then do too.",
    "BARRIERS": "Lines or polygons that distance goes around, such as faults or islands.",
    "WITHIN_MASK": "Measure distance inside the mask, so that one arm of a lake does not inform another across land.",
    "ANISOTROPY": "Whether values stay alike for longer in one direction. Automatic tests for that, except "
    "for station records, where it assumes not.",
    "REGIONS": "Two to eight polygons that each have their own level, range and direction. Places outside them count "
    "as part of the nearest. Not with the spherical covariance or the Gneiting interaction.",
    "REGION_FIELD": "The field that names the regions; polygons with one name are one region. By default each "
    "polygon is its own.",
    "KERNEL": "The shape that each knot spreads its value over. Automatic adapts it for up to 1,000 points.",
    "SEMI_AXES": "The least and the greatest reach of a kernel, such as 500, 2000: in the layer's units, or in metres "
    "for a layer in degrees. By default 1 and 4 times the spacing of the knots.",
    "POWERS": "The least and the greatest power of a kernel. Higher ones are smoother. By default 2, 4.",
    "FACTOR_COUNT": "How many spatial factors to map.",
    "SCHEDULER": "The address of a Dask cluster to share the work with, such as tcp://host:8786. Your data are sent to "
    "it, so use only one that you trust. By default this computer does it all.",
    "MODEL": "A fit that Knotfield saved. New maps are made from it without fitting again.",
    "MODEL_RASTERS": "The covariate rasters, if they have moved or you want others in their place. They are matched by "
    "name, or else in the order of the fit.",
    "KNOTS": "A point layer to use as knots. Without it, a design places them.",
    "KNOT_DESIGN": "How to place the knots, which are the places where the surface is estimated directly. By default "
    "every point is a knot up to 500 points, and k-means places them beyond that.",
    "KNOT_COUNT": "More knots take longer, and show more detail unless that is recovered anyway. By default the "
    "number suits the data.",
    "PRIORS": 'For experts, as JSON: {"sigma2": [shape, scale], "tau2": [shape, scale], "phi": [low, high], '
    '"beta": [mean, sd]}. By default they come from the data. {"nu": 3.5} holds the smoothness of the Matérn.',
    "INFERENCE": "MCMC explores the uncertainty exactly. The Laplace approximation is several times quicker and as "
    "good on large data, where Automatic chooses it. The automatic model for one value takes it wherever it fits well.",
    "MODEL_TYPE": "One value suits most maps. Varying coefficients let a covariate's effect change from place to "
    "place. Several values together let a well-sampled one sharpen the map of a sparse one. The two with "
    "times make a map for each. The last lets direction and smoothness change gradually over the map.",
    "TIME": "When each value was measured: a date, date-time, number or text field. Leave it empty for a table with "
    "one field for each date.",
    "TIME_STEP": "By default, the longest step that fits the times. A station's values within a step are averaged.",
    "EVOLUTION": "How the surface changes from step to step. Under a random walk, the uncertainty away from the "
    "stations keeps growing.",
    "TRANSITION": "With a drift, each step's pattern is the last one's, moved and blurred, as a plume or a front is. "
    "The report gives its speed and direction.",
    "BASIS": "Build what changes from step to step by kriging from the knots, or from smooth kernels on a lattice.",
    "BY_STEP": "Give each step its own variances and range. It is several times slower.",
    "INTERACTION": "How patterns in space fade with time.",
    "MAP_TIMES": "Times or ranges, such as 2001-01..2001-06; 2003-07. By default every step, or twelve even times.",
    "FORECAST": "How many steps to map beyond the last measurement.",
    "VARYING": "The names of the covariates whose effect may change from place to place, separated by commas. The "
    "intercept always may. By default all may in the varying-coefficient model, and none in the others.",
    "INDEPENDENT": "Treat the spatial patterns of the coefficients or values as unrelated. It is quicker, but one "
    "then no longer informs another.",
    "COREGIONALISATION": "Whether the values or coefficients go together in the same way everywhere. If that may "
    "change over the map, you also get a map of each pair's correlation. It takes several times as long.",
    "RESPONSE_COVARIATES": 'For values that use only some of the covariates, as JSON: {"Cd": ["rock"], "Zn": []}.',
    "THRESHOLD": "Gives a map of the probability that the true value is above this one, and the area where it is. "
    "Give it in the field's own units; for a map of probability, write 0.2 or 20%. "
    "With several values, give one for each.",
    "ZONES": "Polygons to get the mean, the total and the area above the threshold for, each with an interval.",
    "UNITS": "The units of the values, such as mg/kg. They appear in legends, labels and the report.",
    "LEVELS": "The values to draw contours at, such as 200, 500, 1000; or a spacing, such as every 10. By default they "
    "are round numbers.",
    "ESTIMATE": "The map that is shown, contoured and printed. Under a logarithm the mean rises wherever less is "
    "known, and the median does not; auto takes the median if they differ much. Totals always use the mean.",
    "PROBABILITIES": "The quantiles to map, such as 0.1, 0.5, 0.9. By default the median.",
    "NEAR_POINTS": "Without a mask, map only the area that the points support. Elsewhere a map is mostly guesswork.",
    "REALISATION_COUNT": "How many equally likely versions of the surface to draw.",
    "KNOT_COUNTS": "The numbers of knots to try, separated by commas. By default a quarter, a half and all of the "
    "usual number.",
    "COVARIANCES": "The covariance functions to try. By default exponential, matern32 and spherical. For one "
    "value, convolution may be among them.",
    "SEED": "The same seed gives exactly the same result again.",
    "EXTENT": "The area to map. By default it is the mask, or else the points with a small margin.",
    "PIXEL_SIZE": "In the units of the point layer's CRS. By default it is that of the covariate rasters, or gives "
    "about 500 pixels across.",
    "MASK": "Polygons to clip the maps to. Points outside them still inform the fit.",
    "PREDICT_AT": "Points to get predictions for; or lines to predict along, or a table with X and Y columns. "
    "Covariate fields are matched by name.",
}
