"""The inputs that are no field of a job: several together make its points, its responses or its covariates."""

from ....core.models.specs import CANDIDATES, SPECS, UNIVARIATE
from ..choices import TRANSFORMS
from .declaration import Option
from .value_types import LINES, POINTS, POLYGONS, TABLES, Choice, Crs, Field, Items, Layer, ModelFile, Rasters, Text

SUBJECT = {
    "INPUT": Option(
        Layer(POINTS, LINES, POLYGONS, TABLES, required=True), "Points",
        "The layer with your measurements: points, lines such as contours, polygons, or a table with X and Y columns.",
        manual="inputs-and-outputs.md#points",
    ),
    "RESPONSE": Option(
        Field(), "Value to map",
        "The field to make a map of. Write a non-detect as its limit, such as <0.5. Points where nothing was measured "
        "are NULL, and are left out.",
        several=(Field(several=True), "Values to map"),
    ),
    "TRANSFORM": Option(
        Choice(TRANSFORMS), "Transform",
        "Use a logarithm or a square root when a few values are far larger than the rest. The maps come back in the "
        "field's own units. Automatic takes the one that predicts best, and keeps the map of values that are never "
        "negative from going below zero.",
        default="none", automatic="auto",
        several=(Items(), "Transforms (none, log, log1p, sqrt or auto; one for all, or one for each)"),
    ),
    "COVARIATES": Option(
        Field(several=True), "Covariate fields",
        "Fields that help to explain the value. A field has no value at pixels: pair it with a raster if you have "
        "one. Otherwise it is interpolated or held at a typical value, as Field without a raster says.",
    ),
    "RASTERS": Option(
        Rasters(), "Covariate rasters",
        "Rasters that help to explain the value, such as elevation. They are read at the points and at every pixel. "
        "One with the name of a covariate field is paired with it.",
    ),
    "CATEGORICAL": Option(
        Items(), "Covariates that hold classes",
        "The names of covariate fields and rasters that hold classes, separated by commas. Text fields need no "
        "mention.",
        unset="Text fields",
    ),
    "PAIRED_FIELDS": Option(
        Field(several=True), "Fields that have a raster",
        "Covariate fields whose value at pixels comes from a raster.",
        advanced=True,
    ),
    "PAIRED_RASTERS": Option(
        Rasters(), "Rasters of those fields",
        "One raster for each of those fields, in the same order and the same units.",
        advanced=True,
    ),
    "BANDS": Option(
        Text(), "Bands of the rasters",
        "The bands of the covariate rasters to use, by number or name: 1, 3 for all rasters, or stack: 1-3; soil: "
        "clay for each. By default every band is a covariate, unless they are the dates or steps of data in time.",
        unset="Usually all", manual="inputs-and-outputs.md#bands", advanced=True,
    ),
    "RESPONSE_COVARIATES": Option(
        Text(), "Covariates of each value",
        'For values that use only some of the covariates, as JSON: {"Cd": ["rock"], "Zn": []}.',
        models=lambda spec: spec.several or spec.steps, unset="All", advanced=True,
    ),
    "VALUE_FROM": Option(
        Choice({"z": "Z", "m": "M"}), "Value from the geometry",
        "Map the Z or the M of the geometry, instead of a field.",
        advanced=True,
    ),
    "X_FIELD": Option(
        Field(), "X column of a table",
        "For a table without geometry: the column with the easting or the longitude. By default it is found by its "
        "name.",
        unset="By its name", advanced=True,
    ),
    "Y_FIELD": Option(
        Field(), "Y column of a table",
        "For a table without geometry: the column with the northing or the latitude. By default it is found by its "
        "name.",
        unset="By its name", advanced=True,
    ),
    "TABLE_CRS": Option(
        Crs(), "CRS of a table",
        "For a table without geometry: the CRS of its X and Y columns. Columns called longitude and latitude are in "
        "WGS 84 by default.",
        advanced=True,
    ),
}  # fmt: skip

# Of the algorithms that compare models, or use a saved one.
OF_OTHER_TASKS = {
    "MODEL_TYPE": Option(
        Choice({name: spec.caption for name, spec in SPECS.items() if spec.takes("covariance")}), "Model",
        "The model to fit. One value suits most maps. Varying coefficients let a covariate's effect change from place "
        "to place. Several values together let a well-sampled one sharpen the map of a sparse one. The two with times "
        "make a map for each. The last lets direction and smoothness change gradually over the map.",
        default=UNIVARIATE.name, after="TRANSFORM",
    ),
    "COVARIANCES": Option(
        Choice({name: name for name in CANDIDATES}, several=True), "Covariances to try",
        "The covariance functions to try. By default exponential, matern32 and spherical. For one value, convolution "
        "may be among them.",
        manual="checking.md#comparing-models",
    ),
    "KNOT_COUNTS": Option(
        Items(), "Numbers of knots to try",
        "The numbers of knots to try, separated by commas. By default a quarter, a half and all of the usual number.",
        unset="From the data",
    ),
    "MODEL": Option(
        ModelFile(), "Saved model",
        "A fit that Knotfield saved. New maps are made from it without fitting again.",
        manual="keeping.md#saved-models",
    ),
}  # fmt: skip
