#!/usr/bin/env bash
# Install what Knotfield needs on Debian or Ubuntu. Safe to run again: it only adds what is missing.
set -euo pipefail
cd "$(dirname "$0")/.."

# The QGIS bindings belong to the system Python, so the venv is made from that one.
system_python=/usr/bin/python3
packages=(qgis python3-qgis python3-gdal python3-venv python3-numpy python3-scipy python3-matplotlib
          libopenblas0-pthread fonts-dejavu-core fonts-wqy-microhei xvfb xauth xdotool openbox git)
[[ "${1:-}" == peers ]] && packages+=(r-cran-gstat) # for the benchmarks

missing=()
for package in "${packages[@]}"; do
    dpkg-query -W -f='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
done
if ((${#missing[@]})); then
    as_root=()
    ((EUID == 0)) || as_root=(sudo)
    echo "Installing ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
fi

# QGIS and GDAL are compiled against the system's NumPy: pip must not replace it, nor SciPy.
pins=$("$system_python" -c 'import numpy, scipy; print(f"numpy=={numpy.__version__} scipy=={scipy.__version__}")')
wanted="$pins $("$system_python" -V) $(cksum < requirements-dev.txt)"
if [[ "$(cat .venv/ready 2>/dev/null)" != "$wanted" ]]; then
    "$system_python" -m venv --system-site-packages .venv
    # shellcheck disable=SC2086
    .venv/bin/python -m pip install --quiet $pins -r requirements-dev.txt
    # mypy reads NumPy's types from one fixed version, so that its verdict is the same on every system.
    .venv/bin/python -m pip install --quiet --upgrade --no-deps --only-binary :all: --python-version 3.11 \
        --target .venv/types numpy==2.3.5
    echo "$wanted" > .venv/ready
fi

# The checkout is the package, and must be imported as `knotfield` whatever its folder is called.
mkdir -p .venv/plugins
ln -sfn ../.. .venv/plugins/knotfield

# GPBoost wants a newer NumPy than QGIS has, so it gets a venv of its own.
if [[ "${1:-}" == peers && ! -e .venv/peers/ready ]]; then
    "$system_python" -m venv .venv/peers
    .venv/peers/bin/python -m pip install --quiet "gpboost~=1.8.0" pandas
    touch .venv/peers/ready
fi

# Debian has no spBayes. Without a conda, its two benchmarks are skipped.
if [[ "${1:-}" == peers && ! -e .venv/spbayes/ready ]] && conda=$(type -P micromamba || type -P mamba || type -P conda); then
    rm -rf .venv/spbayes
    "$conda" create --yes --quiet --prefix "$PWD/.venv/spbayes" --override-channels --channel conda-forge r-spbayes r-coda
    touch .venv/spbayes/ready
fi
