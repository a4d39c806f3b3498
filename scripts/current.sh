#!/usr/bin/env bash
# Run a command on the QGIS that most people have, from conda-forge: scripts/current.sh python -m pytest tests/gis
# The first call installs it in .venv/current.
set -euo pipefail
cd "$(dirname "$0")/.."

prefix=$PWD/.venv/current/qgis
venv=$PWD/.venv/current/venv
packages=(qgis=3.44 scipy matplotlib-base)
# These stay out of QGIS's own Python, as on a user's computer: some scenarios need a QGIS without them.
libraries=(numba threadpoolctl scikit-learn 'dask[distributed]' pytest pytest-qgis pytest-qt hypothesis 'arviz<1')

wanted="$prefix ${packages[*]} ${libraries[*]}"
if [[ "$(cat .venv/current/ready 2>/dev/null)" != "$wanted" ]]; then
    if ! conda=$(type -P micromamba || type -P mamba || type -P conda); then
        echo "QGIS 3.44 comes from conda-forge. Install micromamba, mamba or conda, and put it on the path." >&2
        exit 1
    fi
    echo "Installing ${packages[*]} from conda-forge"
    rm -rf .venv/current
    "$conda" create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "${packages[@]}"
    "$prefix/bin/python" -m venv --system-site-packages "$venv"
    # QGIS and GDAL are compiled against their own NumPy: pip must not replace it, nor SciPy.
    pins=$("$prefix/bin/python" -c 'import numpy, scipy; print(f"numpy=={numpy.__version__} scipy=={scipy.__version__}")')
    # shellcheck disable=SC2086
    "$venv/bin/python" -m pip install --quiet $pins "${libraries[@]}"
    echo "$wanted" > .venv/current/ready
fi

mkdir -p .venv/plugins
ln -sfn ../.. .venv/plugins/knotfield

export CONDA_PREFIX=$prefix PATH=$venv/bin:$prefix/bin:$PATH PYTHONPATH=$PWD/.venv/plugins
set +u # conda's scripts read variables that are not set
for script in "$prefix"/etc/conda/activate.d/{gdal,geotiff,proj4,qgis}-activate.sh; do
    # shellcheck disable=SC1090
    [[ ! -e $script ]] || source "$script"
done
export PROJ_NETWORK=OFF # or results would depend on grids that PROJ downloads
export NUMBA_CACHE_DIR=$PWD/.venv/current/cache QT_QPA_PLATFORM=offscreen
exec "$@"
